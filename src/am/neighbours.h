/* The true neighbours of sample queries, by one pass over the store. */
#ifndef RPF_NEIGHBOURS_H
#define RPF_NEIGHBOURS_H

#include "storage/index.h"

/*
 * The nearest rows are found among all rows, among an eighth of them, an eighth of those, and so
 * on. Rank 20 in the sparser samples stands for ranks 160, 1280 and beyond.
 */
#define RPF_SAMPLES (RPF_BANDS - 1)
#define RPF_NEAREST (2 * RPF_BAND_NEIGHBOURS)

typedef struct RpfSampleQuery
{
	RpfQuery query;
	uint64 id;	 /* of the row that it is, which is left out */
	int samples; /* that it searches */

	/* Scores and ids; nearest first when the search is done. */
	RpfHeap nearest[RPF_SAMPLES];
	RpfHeapItem items[RPF_SAMPLES][RPF_NEAREST];
} RpfSampleQuery;

extern void rpf_find_neighbours(RpfIndex *index, BlockNumber end, RpfSampleQuery *queries,
								int count);

#endif
