/* The queries of a join, and their nearest rows as those are measured. */
#ifndef RPF_ANSWERS_H
#define RPF_ANSWERS_H

#include "search/nearest.h"

typedef struct RpfJoinQuery
{
	uint64 label; /* by which its answer is known: a row's ctid as a number, or a position */
	RpfVector vector;

	/* For a row, whose answer leaves it out and has only rows of its key. Otherwise id is zero. */
	RpfRowId id;
	ItemPointerData tid;
	RpfKey key;
} RpfJoinQuery;

static inline bool
rpf_is_row(const RpfJoinQuery *query)
{
	return query->id != 0;
}

/* The nearest rows so far, in the order of rpf_find_nearest(). */
typedef struct RpfAnswer
{
	RpfNeighbour *items;
	int count;
} RpfAnswer;

/* Keep the nearest k. A row may be offered again, and one at NaN is none. */
static inline void
rpf_offer_neighbour(RpfAnswer *answer, int k, const RpfNeighbour *offered)
{
	RpfNeighbour *items = answer->items;
	int position = answer->count;

	if (position == k ? !(offered->distance <= items[k - 1].distance) : isnan(offered->distance))
		return;
	while (position > 0 && rpf_is_nearer(offered, &items[position - 1]))
		position--;
	if (position == k || (position > 0 && !rpf_is_nearer(&items[position - 1], offered)))
		return;
	answer->count += answer->count < k;
	for (int i = answer->count - 1; i > position; i--)
		items[i] = items[i - 1];
	items[position] = *offered;
}

#endif
