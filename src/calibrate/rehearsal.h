/* The least thresholds with which a search would find a known neighbour of a known query. */
#ifndef RPF_REHEARSAL_H
#define RPF_REHEARSAL_H

#include "forest/index.h"

typedef struct RpfPair
{
	const RpfQuery *query;
	RpfRowId id;
	RpfCode row;
	float limit; /* the score of the last row wanted */

	/* Where the results go. A pair is not measured if the trees change under it. */
	RpfThresholds *required; /* one for each searched tree */
	bool *is_measured;
} RpfPair;

/*
 * The pairs of one query should be adjacent. This takes no lock on a tree. It leaves its working
 * memory in the current context, for the caller to reset.
 */
extern void rpf_rehearse(RpfIndex *index, const RpfPair *pairs, int count);

#endif
