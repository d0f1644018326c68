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
	float margin;	 /* crossed so far */
} RpfPair;

/*
 * Route the rows down a tree, and fill in each pair's need for it. The pairs of one query should
 * be adjacent. A need is left as it was if its path changes meanwhile.
 */
extern void rpf_measure_needs(RpfIndex *index, int tree, RpfPair *pairs, int count);

#endif
