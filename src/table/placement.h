/* Where the argument of a comparison lies among the values of a column, whatever its own type. */
#ifndef RPF_PLACEMENT_H
#define RPF_PLACEMENT_H

#include "table/column_types.h"

/*
 * Ordinals below the ceiling are less than the argument, and those above the floor are greater.
 * Those from the ceiling to the floor equal it, unless the place is vague: then they may be either.
 * Both can lie outside the range of the column's type.
 */
typedef struct RpfPlace
{
	RpfOrdinal ceiling;
	RpfOrdinal floor;
	bool is_vague;
} RpfPlace;

/* The two types must be those of a known comparison. */
extern RpfPlace rpf_place_argument(Oid type, Oid collation, Oid argument_type, Datum argument);

#endif
