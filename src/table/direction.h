/*
 * How the planner tells a scan that it serves ORDER BY similarity DESC. The rows with distances
 * come in the usual order, but NaN is above every number and so comes before them, and by default
 * NULL does too. An index scan's plan has no field of ours. The ordering operator's collation means
 * nothing for vectors, and reaches the scan key in any process, so it carries this.
 */
#ifndef RPF_DIRECTION_H
#define RPF_DIRECTION_H

#include "catalog/pg_collation.h"

/* Where the rows without a distance go. */
typedef struct RpfOddRows
{
	bool nans_first;
	bool nulls_first; /* only with the above, and then before them */
} RpfOddRows;

static inline Oid
rpf_collation_for_descending(bool nulls_first)
{
	return nulls_first ? C_COLLATION_OID : DEFAULT_COLLATION_OID;
}

static inline RpfOddRows
rpf_odd_rows_of(Oid collation)
{
	return (RpfOddRows){OidIsValid(collation), collation == C_COLLATION_OID};
}

#endif
