/* What it would take a search to find a known neighbour of a known query. */
#ifndef RPF_NEEDS_H
#define RPF_NEEDS_H

#include "storage/index.h"

typedef struct RpfPair
{
	const RpfQuery *query;
	RpfCode row;
	float limit;	 /* the score of the last row wanted */
	RpfReach *needs; /* one for each tree */

	/* Working state. */
	float margin; /* crossed so far */
	uint64 leaves[RPF_MAX_SEARCHED_TREES];
	bool is_found;
} RpfPair;

/*
 * Fill in each pair's needs for the first few trees. The pairs of one query should be adjacent. If
 * the trees change under a pair, one of its margins is left or made NaN. Leaks memory.
 */
extern void rpf_measure_needs(RpfIndex *index, int trees, RpfPair *pairs, int count);

#endif
