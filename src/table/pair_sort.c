#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "executor/tuptable.h"
#include "utils/tuplesort.h"

#include "compat.h"
#include "table/pair_sort.h"

enum
{
	COLUMN_FIRST,
	COLUMN_SECOND,
	COLUMN_BYTES,
	COLUMNS,
	SORT_COLUMNS = COLUMN_BYTES
};

struct RpfPairSort
{
	bool carries_bytes;
	Tuplesortstate *state;
	TupleTableSlot *in;
	TupleTableSlot *out;
	bool is_sorted;
};

RpfPairSort *
rpf_pair_sort_begin(int kilobytes, bool carries_bytes)
{
	RpfPairSort *sort = palloc(sizeof(RpfPairSort));
	TupleDesc description = CreateTemplateTupleDesc(carries_bytes ? COLUMNS : SORT_COLUMNS);

	TupleDescInitEntry(description, 1 + COLUMN_FIRST, NULL, INT8OID, -1, 0);
	TupleDescInitEntry(description, 1 + COLUMN_SECOND, NULL, INT8OID, -1, 0);
	if (carries_bytes)
		TupleDescInitEntry(description, 1 + COLUMN_BYTES, NULL, BYTEAOID, -1, 0);
	rpf_finish_description(description);
	*sort = (RpfPairSort){carries_bytes};
	sort->state = tuplesort_begin_heap(
		description, SORT_COLUMNS, (AttrNumber[]){1 + COLUMN_FIRST, 1 + COLUMN_SECOND},
		(Oid[]){Int8LessOperator, Int8LessOperator}, (Oid[SORT_COLUMNS]){0},
		(bool[SORT_COLUMNS]){0}, kilobytes, NULL, TUPLESORT_NONE);
	sort->in = MakeSingleTupleTableSlot(description, &TTSOpsVirtual);
	sort->out = MakeSingleTupleTableSlot(description, &TTSOpsMinimalTuple);
	memset(sort->in->tts_isnull, false, sizeof(bool) * description->natts);
	return sort;
}

void
rpf_pair_sort_add(RpfPairSort *sort, int64 first, int64 second, const bytea *bytes)
{
	TupleTableSlot *slot = ExecClearTuple(sort->in);

	slot->tts_values[COLUMN_FIRST] = Int64GetDatum(first);
	slot->tts_values[COLUMN_SECOND] = Int64GetDatum(second);
	if (sort->carries_bytes)
		slot->tts_values[COLUMN_BYTES] = PointerGetDatum(bytes);
	tuplesort_puttupleslot(sort->state, ExecStoreVirtualTuple(slot));
}

bool
rpf_pair_sort_next(RpfPairSort *sort)
{
	if (!sort->is_sorted)
		tuplesort_performsort(sort->state);
	sort->is_sorted = true;
	return tuplesort_gettupleslot(sort->state, true, false, sort->out, NULL);
}

int64
rpf_pair_sort_second(RpfPairSort *sort)
{
	bool is_null;

	return DatumGetInt64(slot_getattr(sort->out, 1 + COLUMN_SECOND, &is_null));
}

const char *
rpf_pair_sort_bytes(RpfPairSort *sort)
{
	bool is_null;
	const char *bytes = DatumGetPointer(slot_getattr(sort->out, 1 + COLUMN_BYTES, &is_null));

	return VARDATA_ANY(bytes);
}

void
rpf_pair_sort_end(RpfPairSort *sort)
{
	ExecDropSingleTupleTableSlot(sort->in);
	ExecDropSingleTupleTableSlot(sort->out);
	tuplesort_end(sort->state);
	pfree(sort);
}
