/* The true neighbours of sample queries, by one pass over the store. */
#ifndef RPF_TRUTH_H
#define RPF_TRUTH_H

#include "storage/spin.h"

#include "forest/sweep.h"

/*
 * Users may ask for more of what a table has, or for something new. A row that has copies or
 * near-copies stands for the first kind of query as it is, and for the second without them.
 */
typedef enum RpfView
{
	RPF_WITH_COPIES,
	RPF_WITHOUT_COPIES,
	RPF_VIEWS
} RpfView;

/* The nearest rows to a query so far. It holds no pointers, and several processes may add to it. */
typedef struct RpfTrueNeighbours
{
	/* No row beyond this score is wanted. It only falls, so it is read without the lock. */
	volatile float limit;

	slock_t mutex;
	bool has_copies; /* without which the views are the same */
	uint16 wanted;
	uint16 counts[RPF_VIEWS];
	RpfPqueueItem items[FLEXIBLE_ARRAY_MEMBER]; /* `wanted` for each view */
} RpfTrueNeighbours;

static inline size_t
rpf_neighbours_size(int wanted)
{
	return sizeof(RpfTrueNeighbours) + sizeof(RpfPqueueItem) * RPF_VIEWS * wanted;
}

extern void rpf_init_neighbours(RpfTrueNeighbours *neighbours, int wanted);

/* Once all rows have been met: a view's scores and ids, nearest first. Call it once for each. */
extern const RpfPqueueItem *rpf_sort_neighbours(RpfTrueNeighbours *neighbours, RpfView view);

typedef struct RpfSampleQuery
{
	RpfQuery query;
	RpfTrueNeighbours *neighbours; /* NULL if the query is not to be used */
	RpfKey key;					   /* that they must have */

	/* If it is a row, which is left out. Rows within that squared distance count as its copies. */
	RpfRowId id;
	const float *own_point;
	float copy_distance;
} RpfSampleQuery;

/* Offer the queries each row of a sweep. Working memory is left in the current context. */
extern void rpf_find_neighbours(RpfSweep *sweep, RpfSampleQuery *queries, int count);

#endif
