/*
 * How long a scan takes, and how long the same rows take to read and sort. Both are in the units of
 * rpf_microseconds(), and count the server's page costs only for pages that the cache will lack.
 */
#ifndef RPF_DURATION_H
#define RPF_DURATION_H

#include "am/demand.h"
#include "forest/description.h"
#include "search/request.h"

typedef struct RpfDurationModel
{
	RpfDemand demand;
	RpfMeta meta;
	RpfSearchGoal goal;
	double dimensions;
	double index_row_pages; /* the index's pages over its rows */
	const RelOptInfo *table;

	/* What it costs to read a page out of order and in order, and to work out one distance. */
	Cost random_page;
	Cost next_page;
	Cost distance;
} RpfDurationModel;

extern void rpf_init_duration_model(RpfDurationModel *model, PlannerInfo *root,
									const IndexPath *path);

/* How many rows the scan gives if it is read to its end. */
extern double rpf_rows_given(const RpfDurationModel *model);

/* For its first so many rows, without the distances that the plan's output has. */
extern Cost rpf_scan_duration(const RpfDurationModel *model, double wanted);

/* For another path's rows, with their distances, and a sort for the first so many. */
extern Cost rpf_sort_duration(const RpfDurationModel *model, Path *path, double wanted);

#endif
