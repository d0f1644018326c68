/* The values of a column that some conditions allow. */
#ifndef RPF_VALUE_SET_H
#define RPF_VALUE_SET_H

#include "table/column_types.h"

/* Both ends belong to it. */
typedef struct RpfRange
{
	RpfOrdinal low;
	RpfOrdinal high;
} RpfRange;

typedef struct RpfValueSet
{
	bool has_null;
	int count;
	RpfRange *ranges; /* sorted; none is empty, and they do not overlap */
} RpfValueSet;

/* Every value of a type, and NULL. */
extern RpfValueSet rpf_all_values(const RpfColumnType *type);

/* The values in any of some ranges, which may be empty or overlap. It takes the array over. */
extern RpfValueSet rpf_unite_ranges(RpfRange *ranges, int count);

extern RpfValueSet rpf_intersect_sets(RpfValueSet a, RpfValueSet b);

/* Whether each of its ranges is a single value. */
extern bool rpf_is_discrete(RpfValueSet set);

/* Whether it has every value of a type, with or without NULL. */
extern bool rpf_has_all_values(RpfValueSet set, const RpfColumnType *type);

#endif
