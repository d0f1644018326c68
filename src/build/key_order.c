#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "executor/tuptable.h"
#include "utils/tuplesort.h"

#include "build/key_order.h"
#include "compat.h"
#include "table/tid.h"

enum
{
	COLUMN_KEY,
	COLUMN_TID,
	COLUMN_ROW, /* the struct, then its columns, then its code */
	COLUMNS,
	SORT_COLUMNS = COLUMN_ROW
};

struct RpfKeyOrder
{
	size_t column_bytes;
	Tuplesortstate *sort;
	TupleTableSlot *in;
	TupleTableSlot *out;
	bool is_sorted;
};

RpfKeyOrder *
rpf_key_order_begin(const RpfIndex *index, size_t memory)
{
	RpfKeyOrder *order = palloc(sizeof(RpfKeyOrder));
	TupleDesc description = CreateTemplateTupleDesc(COLUMNS);

	TupleDescInitEntry(description, 1 + COLUMN_KEY, NULL, INT8OID, -1, 0);
	TupleDescInitEntry(description, 1 + COLUMN_TID, NULL, INT8OID, -1, 0);
	TupleDescInitEntry(description, 1 + COLUMN_ROW, NULL, BYTEAOID, -1, 0);
	*order = (RpfKeyOrder){index->meta.column_bytes};
	order->sort = tuplesort_begin_heap(
		description, SORT_COLUMNS, (AttrNumber[]){1 + COLUMN_KEY, 1 + COLUMN_TID},
		(Oid[]){Int8LessOperator, Int8LessOperator}, (Oid[SORT_COLUMNS]){0},
		(bool[SORT_COLUMNS]){0}, (int) (memory / 1024), NULL, TUPLESORT_NONE);
	order->in = MakeSingleTupleTableSlot(description, &TTSOpsVirtual);
	order->out = MakeSingleTupleTableSlot(description, &TTSOpsMinimalTuple);
	return order;
}

void
rpf_key_order_add(RpfKeyOrder *order, const RpfRow *row)
{
	const RpfCode *code = &row->point.code;
	size_t code_size = row->kind == RPF_ROW_POINT ? rpf_code_size(code->length, code->bits) : 0;
	size_t size = VARHDRSZ + sizeof(RpfRow) + order->column_bytes + code_size;
	TupleTableSlot *slot = ExecClearTuple(order->in);
	bytea *packed = palloc(size);
	char *columns = VARDATA(packed) + sizeof(RpfRow);

	SET_VARSIZE(packed, size);
	memcpy(VARDATA(packed), row, sizeof(RpfRow));
	memcpy(columns, row->columns, order->column_bytes);
	if (code_size > 0)
		memcpy(columns + order->column_bytes, code->data, code_size);

	slot->tts_values[COLUMN_KEY] = Int64GetDatum((int64) row->key);
	slot->tts_values[COLUMN_TID] = Int64GetDatum((int64) rpf_tid_number(&row->tid));
	slot->tts_values[COLUMN_ROW] = PointerGetDatum(packed);
	memset(slot->tts_isnull, false, sizeof(bool) * COLUMNS);
	tuplesort_puttupleslot(order->sort, ExecStoreVirtualTuple(slot));
	pfree(packed);
}

bool
rpf_key_order_next(RpfKeyOrder *order, RpfRow *row)
{
	const char *packed;
	bool is_null;

	CHECK_FOR_INTERRUPTS();
	if (!order->is_sorted)
		tuplesort_performsort(order->sort);
	order->is_sorted = true;
	if (!tuplesort_gettupleslot(order->sort, true, false, order->out, NULL))
		return false;
	packed = DatumGetPointer(slot_getattr(order->out, 1 + COLUMN_ROW, &is_null));
	packed = VARDATA_ANY(packed);
	memcpy(row, packed, sizeof(RpfRow));
	row->columns = (const uint8 *) packed + sizeof(RpfRow);
	row->point.code.data = row->columns + order->column_bytes;
	return true;
}

void
rpf_key_order_end(RpfKeyOrder *order)
{
	ExecDropSingleTupleTableSlot(order->in);
	ExecDropSingleTupleTableSlot(order->out);
	tuplesort_end(order->sort);
	pfree(order);
}
