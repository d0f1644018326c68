/* Floors for all rows, by one pass over the store. An exact search can always fall back on it. */
#ifndef RPF_STORE_SCAN_H
#define RPF_STORE_SCAN_H

#include "forest/blank_pages.h"
#include "forest/leaf_scan.h"

/* What is asked of the store: the wanted rows with points whose floors lie between two limits. */
typedef struct RpfStoreScan
{
	RpfIndex *index;
	const RpfQuery *query;
	const RpfConditions *conditions;
	float earlier_limit; /* which they are above */
	float limit;
	RpfScannedRows *rows; /* to append them to */
} RpfStoreScan;

/*
 * Records never move, so ranges that cover the file meet once each row that is there throughout.
 * Pages of zeros are appended to `blank`, for the caller to verify.
 */
extern void rpf_scan_store(const RpfStoreScan *scan, BlockNumber first, BlockNumber end,
						   RpfBlankPages *blank);

/* The same among some rows only. */
extern void rpf_scan_stored_rows(const RpfStoreScan *scan, const RpfRowId *ids, size_t count);

#endif
