#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/memutils.h"

#include "core/ordinal.h"
#include "search/sorter.h"
#include "table/pair_sort.h"

typedef enum Place
{
	PLACE_FIRST_NULLS,
	PLACE_FIRST_NANS,
	PLACE_DUE,
	PLACE_MISSES,
	PLACE_NANS,
	PLACE_NULLS
} Place;

struct RpfSorter
{
	RpfTableReader *table;
	const RpfRequest *request;
	double last_distance;
	MemoryContext context;
	RpfPairSort *sort; /* by rank, then by address */
};

RpfSorter *
rpf_sorter_begin(RpfTableReader *table, const RpfRequest *request, double last_distance)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest sorter", ALLOCSET_SMALL_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	RpfSorter *sorter = palloc(sizeof(RpfSorter));

	/* Under a LIMIT the rows of one sort may go into another. */
	int memory = request->sorted_rows > 0 ? work_mem / 2 : work_mem;

	*sorter = (RpfSorter){table, request, last_distance, context};
	sorter->sort = rpf_pair_sort_begin(memory, false);
	MemoryContextSwitchTo(caller);
	return sorter;
}

/*
 * One number holds a row's place and its distance, so most comparisons need only the first column.
 * The due rows come first, from the last distance up. The misses follow from minus infinity, as if
 * the numbers lay on a circle, and that leaves room at both ends for the rows without a distance.
 */
static int64
rank_of(const RpfSorter *sorter, Place place, double distance)
{
	uint64 circle = 2 * (uint64) rpf_float8_ordinal(INFINITY) + 1;
	uint64 after_last =
		(uint64) rpf_float8_ordinal(distance) - (uint64) rpf_float8_ordinal(sorter->last_distance);

	if (place < PLACE_DUE)
		return PG_INT64_MIN + place;
	if (place > PLACE_MISSES)
		return PG_INT64_MAX - (PLACE_NULLS - place);
	return (int64) (after_last + (place == PLACE_MISSES ? circle : 0) - circle / 2);
}

/* Returns false if the request does not want the row. */
static bool
place_row(const RpfSorter *sorter, ItemPointerData tid, Place *place, double *distance)
{
	const RpfRequest *request = sorter->request;
	ItemPointerData ctid;

	if (!rpf_table_measure(sorter->table, tid, &ctid, distance))
	{
		*place = request->odd_rows.nulls_first ? PLACE_FIRST_NULLS : PLACE_NULLS;
		return rpf_wants_nulls(request);
	}
	if (isnan(*distance))
	{
		*place = request->odd_rows.nans_first ? PLACE_FIRST_NANS : PLACE_NANS;
		return rpf_wants_nans(request);
	}
	*place = *distance < sorter->last_distance ? PLACE_MISSES : PLACE_DUE;
	return rpf_wants_distance(request, *distance);
}

/* Whether the row is a miss goes in the lowest bit, beside its address. */
void
rpf_sorter_add(RpfSorter *sorter, ItemPointerData tid)
{
	double distance = 0;
	Place place;

	if (!place_row(sorter, tid, &place, &distance))
		return;
	rpf_pair_sort_add(sorter->sort, rank_of(sorter, place, distance),
					  (int64) (rpf_tid_number(&tid) << 1 | (place == PLACE_MISSES)), NULL);
}

bool
rpf_sorter_next(RpfSorter *sorter, RpfFoundRow *row)
{
	uint64 number;

	if (!rpf_pair_sort_next(sorter->sort))
		return false;
	number = rpf_pair_sort_second(sorter->sort);
	*row = (RpfFoundRow){rpf_numbered_tid(number >> 1), (number & 1) != 0, true};
	return true;
}

void
rpf_sorter_end(RpfSorter **sorter)
{
	if (*sorter == NULL)
		return;
	rpf_pair_sort_end((*sorter)->sort);
	MemoryContextDelete((*sorter)->context);
	*sorter = NULL;
}
