#include "postgres.h"

#include "build/key_order.h"
#include "compat.h"
#include "table/pair_sort.h"
#include "table/tid.h"

struct RpfKeyOrder
{
	size_t column_bytes;
	RpfPairSort *sort; /* each row carries its struct, then its columns, then its code */
};

RpfKeyOrder *
rpf_key_order_begin(const RpfIndex *index, size_t memory)
{
	RpfKeyOrder *order = palloc(sizeof(RpfKeyOrder));

	*order =
		(RpfKeyOrder){index->meta.column_bytes, rpf_pair_sort_begin((int) (memory / 1024), true)};
	return order;
}

void
rpf_key_order_add(RpfKeyOrder *order, const RpfRow *row)
{
	const RpfCode *code = &row->point.code;
	size_t code_size = row->kind == RPF_ROW_POINT ? rpf_code_size(code->length, code->bits) : 0;
	size_t size = VARHDRSZ + sizeof(RpfRow) + order->column_bytes + code_size;
	bytea *packed = palloc(size);
	char *columns = VARDATA(packed) + sizeof(RpfRow);

	SET_VARSIZE(packed, size);
	memcpy(VARDATA(packed), row, sizeof(RpfRow));
	memcpy(columns, row->columns, order->column_bytes);
	if (code_size > 0)
		memcpy(columns + order->column_bytes, code->data, code_size);

	rpf_pair_sort_add(order->sort, (int64) row->key, (int64) rpf_tid_number(&row->tid), packed);
	pfree(packed);
}

bool
rpf_key_order_next(RpfKeyOrder *order, RpfRow *row)
{
	const char *packed;

	CHECK_FOR_INTERRUPTS();
	if (!rpf_pair_sort_next(order->sort))
		return false;
	packed = rpf_pair_sort_bytes(order->sort);
	memcpy(row, packed, sizeof(RpfRow));
	row->columns = (const uint8 *) packed + sizeof(RpfRow);
	row->point.code.data = row->columns + order->column_bytes;
	return true;
}

void
rpf_key_order_end(RpfKeyOrder *order)
{
	rpf_pair_sort_end(order->sort);
	pfree(order);
}
