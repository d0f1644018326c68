/*
 * What a leaf of a tree of centres says of its rows. A search scans tens of thousands of those, and
 * keeps only the few that pass a sieve. If a later round has a coarser one, it scans the leaf
 * again.
 */
#ifndef RPF_TILE_SCAN_H
#define RPF_TILE_SCAN_H

#include "forest/leaf_scan.h"

/* One query in one leaf. */
typedef struct RpfTileScan
{
	RpfTileQuery query;
	RpfChain chain;
	int segments; /* that have been read of the leaf */

	/* For the caller to set. */
	RpfLeafSelection wanted;
	RpfSieve sieve;
	RpfSieve earlier;	   /* rows that passed this are left out too */
	RpfRecordId next_leaf; /* that is likely to be scanned, or zero */
	RpfLines ahead;		   /* what is left to ask for of the record that comes next */
} RpfTileScan;

/* Between two leaves, start loading the pages of one that is to come after the next. */
extern void rpf_tile_scan_expect(const RpfTileScan *scan, const RpfIndex *index, RpfRecordId leaf);

/* Take what is needed from a leaf's record, which can then be unlocked. */
extern void rpf_tile_scan_begin(RpfTileScan *scan, const RpfRecord *leaf, const RpfMeta *meta,
								RpfApproach approach, RpfSumTable *table);

/* As rpf_scanner_read(), for the rows that pass. */
extern bool rpf_tile_scan_read(RpfTileScan *scan, RpfIndex *index, RpfScannedRows *rows,
							   RpfLink *missing);

#endif
