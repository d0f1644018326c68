/* Floors for all rows, by one pass over the store. An exact search can always fall back on it. */
#ifndef RPF_STORE_SCAN_H
#define RPF_STORE_SCAN_H

#include "forest/leaf_scan.h"

/*
 * Append the rows with points whose floors are above `earlier_limit` and at most `limit`. Records
 * never move, so it meets each row that is in the store throughout exactly once.
 */
extern void rpf_scan_store(RpfIndex *index, const RpfQuery *query, float earlier_limit, float limit,
						   RpfScannedRows *rows);

#endif
