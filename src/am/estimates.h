/* The rows of the leaves that a search has scanned, with what their short codes say of them. */
#ifndef RPF_ESTIMATES_H
#define RPF_ESTIMATES_H

#include "am/frontier.h"

/* Parallel arrays, padded to whole groups of RPF_LANES. A row that was taken has a NaN score. */
typedef struct RpfEstimates
{
	float *scores;
	float *doubts;
	ItemPointerData *rows;
	size_t count;
	size_t capacity;
	RpfQueue shortlist; /* positions of rows that may be within the limit, by score */
} RpfEstimates;

static inline void
rpf_estimates_clear(RpfEstimates *estimates)
{
	estimates->count = 0;
	estimates->shortlist.heap.count = 0;
}

/* Add the rows of a leaf that the frontier has handed over. Returns false if it has gone. */
extern bool rpf_estimate_leaf(RpfEstimates *estimates, RpfFrontier *frontier, uint32 step);

/* Put on the shortlist the rows, from a position on, that may be within the limit. */
extern void rpf_estimates_shortlist(RpfEstimates *estimates, size_t from, float caution,
									double limit);

static inline bool
rpf_estimate_is_within(const RpfEstimates *estimates, size_t position, float caution, double limit)
{
	return estimates->scores[position] - estimates->doubts[position] * caution <= limit;
}

/* Returns the row's id. */
static inline uint64
rpf_estimates_take(RpfEstimates *estimates, size_t position)
{
	estimates->scores[position] = NAN;
	return rpf_pointer_id(&estimates->rows[position]);
}

#endif
