/* The true neighbours of sample queries, by one pass over the store. */
#ifndef RPF_TRUTH_H
#define RPF_TRUTH_H

#include "forest/index.h"

/*
 * The nearest rows are found among all rows, among an eighth of them, an eighth of those, and so
 * on. Rank 20 in the sparser samples stands for ranks 160, 1280 and beyond.
 */
#define RPF_SAMPLES (RPF_BANDS - 1)
#define RPF_SAMPLE_RATIO 8 /* as from one rpf_band_rank to the next */
#define RPF_NEAREST (2 * RPF_BAND_NEIGHBOURS)

typedef struct RpfSampleQuery
{
	RpfQuery query;
	RpfRowId id; /* of the row that it is, which is left out */
	int samples; /* that it searches */

	/* Scores and ids; nearest first when the search is done. */
	RpfPqueue nearest[RPF_SAMPLES];
	RpfPqueueItem items[RPF_SAMPLES][RPF_NEAREST];
} RpfSampleQuery;

extern void rpf_find_neighbours(RpfIndex *index, BlockNumber end, RpfSampleQuery *queries,
								int count);

#endif
