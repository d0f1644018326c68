/*
 * The last resort of a search: try the filter on every row that is left, and sort those that pass.
 * That is exact, and costs about what a sequential scan would.
 */
#ifndef RPF_REMAINDER_H
#define RPF_REMAINDER_H

#include "search/detours.h"
#include "search/ranking.h"
#include "search/sorter.h"

typedef struct RpfRemainder
{
	RpfIndex *index;
	RpfTableReader *table;
	const RpfRequest *request;
	RpfSelection *selection;
	RpfEffort effort;
} RpfRemainder;

/* How far the filter has let the rounds get. */
typedef struct RpfProgress
{
	int64 consumed;
	int64 rejected; /* of those */
} RpfProgress;

/*
 * Whether the rows that the filter throws away would cost more than this by the next round's end.
 */
extern bool rpf_prefers_remainder(const RpfRemainder *remainder, RpfProgress progress);

/* The same for a radius that will be read to its end, and is known to hold so many more rows. */
extern bool rpf_radius_prefers_remainder(const RpfRemainder *remainder, int64 consumed,
										 int64 rows_ahead);

/* Frees the handover. */
extern RpfSorter *rpf_sort_remainder(const RpfRemainder *remainder, RpfHandover handover);

#endif
