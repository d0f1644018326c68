/* The second phase of a build: one pass over the table, which fills the store. */
#include "postgres.h"

#include "access/tableam.h"
#include "utils/snapmgr.h"

#include "build/build.h"
#include "build/key_order.h"
#include "forest/rows.h"
#include "page/space.h"
#include "shape/place_row.h"

#define PROGRESS_INTERVAL 256

typedef struct Encoder
{
	RpfBuild *build;
	RpfValueReader values;
	int vector_column;
	RpfColumnLayout *layout;
	MemoryContext row_context;
	RpfKeyOrder *order; /* NULL if the index has no key */
	RpfBuildTotals totals;
	int unreported;
} Encoder;

static void
refuse_row(const RpfBuild *build, ItemPointerData tid, const RpfFault *fault)
{
	const char *name = RelationGetRelationName(build->index->relation);

	/* A build is given the root of a HOT chain. This moves on to the version that queries show. */
	table_index_fetch_tuple_check(build->heap, &tid, SnapshotSelf, NULL);
	ereport(
		ERROR,
		(errcode(fault->sqlstate), errmsg("%s", fault->message),
		 errdetail("The row of table \"%s\" with ctid (%u,%u) cannot go into index \"%s\".",
				   RelationGetRelationName(build->heap), ItemPointerGetBlockNumber(&tid),
				   ItemPointerGetOffsetNumber(&tid), name),
		 errhint(
			 "%s Correct such rows, set their arrays to NULL, or leave them out with a partial index.",
			 rpf_broken_rule(fault)),
		 errtableconstraint(build->heap, name)));
}

static void
write_row(Encoder *encoder, const RpfRow *row)
{
	RpfRowId id = rpf_write_row(encoder->build->index, row);

	encoder->totals.last_slot = Max(encoder->totals.last_slot, rpf_id_slot(id));
	encoder->totals.rows[row->kind]++;
	if (row->kind == RPF_ROW_POINT)
		encoder->totals.code_bytes += rpf_code_size(row->point.code.length, row->point.code.bits);
}

static void
write_ordered_rows(Encoder *encoder)
{
	RpfRow row;

	while (rpf_key_order_next(encoder->order, &row))
		write_row(encoder, &row);
	rpf_key_order_end(encoder->order);
}

/* Returns false for a dead row that the index cannot hold. Only a live one may fix the length. */
static bool
store_row(Encoder *encoder, ItemPointer tid, const Datum *values, const bool *nulls, bool is_alive)
{
	Datum value = values[encoder->vector_column];
	bool is_null = nulls[encoder->vector_column];
	RpfIndex *index = encoder->build->index;
	RpfRow row = {.tid = *tid};
	const RpfFault *fault;
	float *point;

	if (!is_alive && !is_null && index->frame == NULL)
		return false;
	fault = rpf_place_row(index, &encoder->values, value, is_null, &row, &point);
	if (fault != NULL && is_alive)
		refuse_row(encoder->build, *tid, fault);
	if (fault != NULL)
		return false;

	if (point != NULL)
	{
		row.point =
			rpf_encode_row(point, index->frame->length, index->meta.spacing, rpf_alloc_code(index));
		rpf_extend(&encoder->totals.extent, row.point.norm, row.point.error);
	}
	rpf_place_columns(index, encoder->layout, values, nulls, &row);
	if (encoder->order != NULL)
		rpf_key_order_add(encoder->order, &row);
	else
		write_row(encoder, &row);
	return true;
}

static void
encode_row(Relation relation, ItemPointer tid, Datum *values, bool *is_null, bool is_alive,
		   void *argument)
{
	Encoder *encoder = argument;
	MemoryContext caller = MemoryContextSwitchTo(encoder->row_context);

	if (!store_row(encoder, tid, values, is_null, is_alive))
		encoder->totals.lacks_dead_rows = true;
	MemoryContextSwitchTo(caller);
	MemoryContextReset(encoder->row_context);

	if (++encoder->unreported == PROGRESS_INTERVAL)
	{
		rpf_report_rows(encoder->unreported, encoder->build);
		encoder->unreported = 0;
	}
}

void
rpf_work_on_rows(RpfBuild *build)
{
	RpfBuildTotals *totals = &build->state->totals;
	Encoder encoder = {.build = build};

	encoder.row_context = rpf_create_row_context(CurrentMemoryContext);
	rpf_init_value_reader(&encoder.values, build->index->relation);
	encoder.vector_column = rpf_vector_column(build->index->relation);
	encoder.layout = rpf_checked_layout(build->index);
	if (build->index->meta.has_key)
		encoder.order =
			rpf_key_order_begin(build->index, build->state->memory / build->state->participants);
	rpf_scan_table(build, encode_row, &encoder, &encoder.totals);
	if (encoder.order != NULL)
		write_ordered_rows(&encoder);
	MemoryContextDelete(encoder.row_context);
	rpf_restart_bulk(&build->index->pager);
	rpf_report_rows(encoder.unreported, build);

	SpinLockAcquire(&build->state->mutex);
	totals->heap_rows += encoder.totals.heap_rows;
	for (int kind = 0; kind < RPF_ROW_KINDS; kind++)
		totals->rows[kind] += encoder.totals.rows[kind];
	totals->code_bytes += encoder.totals.code_bytes;
	rpf_extend(&totals->extent, encoder.totals.extent.max_norm, encoder.totals.extent.max_error);
	totals->last_slot = Max(totals->last_slot, encoder.totals.last_slot);
	totals->lacks_dead_rows |= encoder.totals.lacks_dead_rows;
	totals->has_broken_hot_chain |= encoder.totals.has_broken_hot_chain;
	totals->deferred_rows += encoder.totals.deferred_rows;
	SpinLockRelease(&build->state->mutex);
}
