#include "postgres.h"

#include <math.h>

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "executor/tuptable.h"
#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/tuplesort.h"

#include "core/ordinal.h"
#include "search/sorter.h"
#include "table/vector.h"

/* What rows are sorted by, in this order. */
enum
{
	COLUMN_RANK,
	COLUMN_TID,
	COLUMNS
};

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
	RpfMetric metric;
	const RpfRequest *request;
	double last_distance;
	MemoryContext context;
	Tuplesortstate *sort;
	TupleTableSlot *in;
	TupleTableSlot *out;
	bool is_sorted;
};

RpfSorter *
rpf_sorter_begin(RpfTableReader *table, RpfMetric metric, const RpfRequest *request,
				 double last_distance)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest sorter", ALLOCSET_SMALL_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	RpfSorter *sorter = palloc(sizeof(RpfSorter));
	TupleDesc description = CreateTemplateTupleDesc(COLUMNS);

	/* Under a LIMIT the rows of one sort may go into another. */
	int memory = request->sorted_rows > 0 ? work_mem / 2 : work_mem;

	TupleDescInitEntry(description, 1 + COLUMN_RANK, NULL, INT8OID, -1, 0);
	TupleDescInitEntry(description, 1 + COLUMN_TID, NULL, INT8OID, -1, 0);
	*sorter = (RpfSorter){table, metric, request, last_distance, context};
	sorter->sort =
		tuplesort_begin_heap(description, COLUMNS, (AttrNumber[]){1 + COLUMN_RANK, 1 + COLUMN_TID},
							 (Oid[]){Int8LessOperator, Int8LessOperator}, (Oid[COLUMNS]){0},
							 (bool[COLUMNS]){0}, memory, NULL, TUPLESORT_NONE);
	sorter->in = MakeSingleTupleTableSlot(description, &TTSOpsVirtual);
	sorter->out = MakeSingleTupleTableSlot(description, &TTSOpsMinimalTuple);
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
	RpfTableRow row;

	if (!rpf_table_read(sorter->table, tid, &row))
	{
		*place = request->odd_rows.nulls_first ? PLACE_FIRST_NULLS : PLACE_NULLS;
		return rpf_wants_nulls(request);
	}
	*distance = rpf_checked_distance(sorter->metric, &row.vector, request->vector);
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
	TupleTableSlot *slot = ExecClearTuple(sorter->in);
	double distance = 0;
	Place place;

	if (!place_row(sorter, tid, &place, &distance))
		return;
	slot->tts_values[COLUMN_RANK] = Int64GetDatum(rank_of(sorter, place, distance));
	slot->tts_values[COLUMN_TID] =
		Int64GetDatum((int64) (rpf_tid_number(&tid) << 1 | (place == PLACE_MISSES)));
	memset(slot->tts_isnull, false, sizeof(bool) * COLUMNS);
	tuplesort_puttupleslot(sorter->sort, ExecStoreVirtualTuple(slot));
}

bool
rpf_sorter_next(RpfSorter *sorter, RpfFoundRow *row)
{
	uint64 number;
	bool is_null;

	if (!sorter->is_sorted)
		tuplesort_performsort(sorter->sort);
	sorter->is_sorted = true;
	if (!tuplesort_gettupleslot(sorter->sort, true, false, sorter->out, NULL))
		return false;
	number = DatumGetInt64(slot_getattr(sorter->out, 1 + COLUMN_TID, &is_null));
	*row = (RpfFoundRow){rpf_numbered_tid(number >> 1), (number & 1) != 0, true};
	return true;
}

void
rpf_sorter_end(RpfSorter **sorter)
{
	if (*sorter == NULL)
		return;
	tuplesort_end((*sorter)->sort);
	MemoryContextDelete((*sorter)->context);
	*sorter = NULL;
}
