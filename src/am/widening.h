/*
 * Widens a search until it has found the nearest rows up to some rank: descends, scans leaves,
 * and refines the rows that may matter into candidates for the ranking.
 */
#ifndef RPF_WIDENING_H
#define RPF_WIDENING_H

#include "am/estimates.h"
#include "am/ranking.h"

typedef struct RpfWidening
{
	RpfFrontier frontier;
	RpfEstimates estimates;
	RpfRanking *ranking;
	struct refined_hash *refined; /* ids, since each tree lists every row */
	ItemPointerData excluded;	  /* a heap row to leave out, if valid */

	RpfQueue best; /* the lowest scores of the waiting candidates, the highest on top */
	size_t wanted;
	float code_error; /* the largest among the rows refined */
	double limit;	  /* no code of a higher score belongs to a row that is wanted */
	int64 leaves_scanned;
	uint64 slow_reads; /* by the backend before this search */
} RpfWidening;

/* Forget all rows. The frontier is started separately. */
extern void rpf_widening_clear(RpfWidening *widening);

/* Find the `wanted` nearest rows not yet consumed. Returns false if no other row is left. */
extern bool rpf_widen(RpfWidening *widening, int64 wanted, RpfReach reach);

/* The paper's Algorithm 3: refine every row of the first `leaves` leaves, by their margins. */
extern void rpf_widen_to_leaves(RpfWidening *widening, int64 leaves);

#endif
