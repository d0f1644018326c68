/* The true neighbours of sample queries, by one pass over the store. */
#ifndef RPF_TRUTH_H
#define RPF_TRUTH_H

#include "forest/index.h"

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

typedef struct RpfSampleQuery
{
	RpfQuery query;
	size_t wanted; /* neighbours; none if the query is not to be used */
	RpfKey key;	   /* that they must have */

	/* If it is a row, which is left out. Rows within that squared distance count as its copies. */
	RpfRowId id;
	const float *own_point;
	float copy_distance;

	/* Scores and ids, nearest first. The views differ only if it has copies. */
	bool has_copies;
	RpfPqueue nearest[RPF_VIEWS];
} RpfSampleQuery;

/* The queues are allocated in the current context. */
extern void rpf_find_neighbours(RpfIndex *index, BlockNumber end, RpfSampleQuery *queries,
								int count);

#endif
