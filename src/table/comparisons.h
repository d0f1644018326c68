/* The operators that conditions can have, and the values of a column that satisfy one. */
#ifndef RPF_COMPARISONS_H
#define RPF_COMPARISONS_H

#include "table/value_set.h"

/* The strategy numbers in the classes of the columns beside the vector. */
typedef enum RpfStrategy
{
	RPF_LESS = 1,
	RPF_LESS_OR_EQUAL,
	RPF_EQUAL,
	RPF_GREATER_OR_EQUAL,
	RPF_GREATER,
	RPF_OVERLAPS,
	RPF_CONTAINS
} RpfStrategy;

/* Whether a function is the server's own for a strategy and two types. */
extern bool rpf_is_known_comparison(Oid left, Oid right, int strategy, Oid function);

/* A known comparison of a scalar column. It holds if it does for any of its arguments. */
typedef struct RpfComparison
{
	const RpfColumnType *type;
	Oid collation;
	RpfStrategy strategy;
	Oid argument_type;
	RpfElements arguments;
} RpfComparison;

/* Sets `is_lossy` if the result has ordinals that do not satisfy it. */
extern RpfValueSet rpf_satisfying_values(const RpfComparison *comparison, bool *is_lossy);

#endif
