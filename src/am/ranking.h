/*
 * Puts candidates in the operator's order. Their bounds decide where they can; where two overlap,
 * the true distance is computed from the table.
 */
#ifndef RPF_RANKING_H
#define RPF_RANKING_H

#include "am/heap_reader.h"
#include "core/query.h"
#include "growable.h"

typedef struct RpfCandidate
{
	double lower; /* both are the true distance once it is measured */
	double upper;
	float score;
	ItemPointerData tid;
	bool is_measured;
	bool is_screened;
} RpfCandidate;

typedef RPF_ARRAY(RpfCandidate) RpfCandidates;

typedef struct RpfRanking
{
	RpfHeapReader *heap;
	RpfMetric metric;
	const RpfVector *query;

	RpfCandidates candidates;
	RpfQueue waiting;		/* positions in candidates, by lower bound */
	RpfCandidates ties;		/* due next, last first */
	RpfCandidates returned; /* since the last one that is known to be visible */
	RpfCandidates misses;	/* found after a farther row was returned */
	int64 consumed;			/* returned, or found unwanted */
} RpfRanking;

extern void rpf_ranking_clear(RpfRanking *ranking);
extern void rpf_ranking_add(RpfRanking *ranking, RpfCandidate candidate);

/* Try the scan's filter on a row, unless it has passed already. */
extern bool rpf_ranking_screen(RpfRanking *ranking, RpfCandidate *candidate);

/* Compute the true distance. Returns false if the row is not visible, or is filtered out. */
extern bool rpf_ranking_measure(RpfRanking *ranking, RpfCandidate *candidate);

/* Returns false once `quota` candidates have been consumed, or none is waiting. */
extern bool rpf_ranking_next(RpfRanking *ranking, int64 quota, ItemPointer tid);

/* Sort measured candidates by distance and then heap position, last first. */
extern void rpf_sort_last_first(RpfCandidates *candidates);

#endif
