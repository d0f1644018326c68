/* The share of each phase of a build that one process does, leader or worker. */
#include "postgres.h"

#include "access/parallel.h"
#include "access/tableam.h"
#include "commands/progress.h"
#include "pgstat.h"
#include "utils/snapmgr.h"

#include "build/build.h"
#include "build/key_order.h"
#include "forest/rows.h"
#include "page/space.h"
#include "shape/place_row.h"
#include "shape/spill.h"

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

/* Only the leader's counters are shown, so it reports the work of all. */
void
rpf_report_rows(int64 rows, void *argument)
{
	uint64 done = pg_atomic_add_fetch_u64(&((RpfBuild *) argument)->state->rows_done, rows);

	if (!IsParallelWorker())
		pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, (int64) done);
}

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

static void
encode_rows(RpfBuild *build)
{
	RpfBuildTotals *totals = &build->state->totals;
	Encoder encoder = {.build = build};

	encoder.row_context = rpf_create_row_context(CurrentMemoryContext);
	rpf_init_value_reader(&encoder.values, build->index->relation);
	encoder.vector_column = rpf_vector_column(build->index->relation);
	encoder.layout = rpf_checked_layout(build->index);
	if (build->index->meta.has_key)
		encoder.order = rpf_key_order_begin(build->index, build->state->memory);
	rpf_scan_table(build, encode_row, &encoder, &encoder.totals);
	if (encoder.order != NULL)
		write_ordered_rows(&encoder);
	MemoryContextDelete(encoder.row_context);
	rpf_report_rows(encoder.unreported, build);

	SpinLockAcquire(&build->state->mutex);
	totals->heap_rows += encoder.totals.heap_rows;
	for (int kind = 0; kind < RPF_ROW_KINDS; kind++)
		totals->rows[kind] += encoder.totals.rows[kind];
	rpf_extend(&totals->extent, encoder.totals.extent.max_norm, encoder.totals.extent.max_error);
	totals->last_slot = Max(totals->last_slot, encoder.totals.last_slot);
	totals->lacks_dead_rows |= encoder.totals.lacks_dead_rows;
	totals->has_broken_hot_chain |= encoder.totals.has_broken_hot_chain;
	totals->deferred_rows += encoder.totals.deferred_rows;
	SpinLockRelease(&build->state->mutex);
}

RpfRowSource
rpf_rows_for_tree(const RpfBuild *build, int tree)
{
	const RpfBuildState *state = build->state;
	int64 rows =
		rpf_has_tree(&build->index->meta, tree) ? state->totals.rows[rpf_kind_in(tree)] : 0;

	return rpf_source_of_store(build->index, tree, rows, state->store_end);
}

/* `batch` is NULL, or holds all the rows of a tree of cuts. */
static void
build_tree(RpfBuild *build, int tree, RpfBatch *batch)
{
	RpfIndex *index = build->index;
	RpfRowSource source = rpf_rows_for_tree(build, tree);
	RpfBranch root = {.tree = (int16) tree};
	uint32 tier = rpf_tier_at(&index->meta, &root);
	RpfBuilder builder;
	RpfSubtree built;

	if (source.count == 0)
		return;
	rpf_builder_begin(&builder, index, tree, 0, build->state->memory);
	builder.makes_root = true;
	builder.on_leaf = !rpf_is_list(tree) ? rpf_report_rows : NULL;
	builder.share_pass = rpf_share_pass;
	builder.share_leaves = rpf_share_leaves;
	builder.argument = build;
	built = batch != NULL ? rpf_build_from_batch(&builder, batch, tier)
						  : rpf_build_from_source(&builder, &source, tier);
	rpf_switch_branch(index, &root, built.link);
	rpf_builder_end(&builder);
	rpf_source_close(&source);
}

/* The trees come first, then the lists. Rows that fit in memory are loaded once for all trees. */
static void
build_trees_of_cuts(RpfBuild *build)
{
	int trees = build->index->meta.trees;
	int task = rpf_next_task(build);
	RpfRowSource points = rpf_rows_for_tree(build, 0);
	RpfBatch *batch = NULL;

	if (task < trees && points.count > 0)
		batch = rpf_batch_load(&points, Max(build->state->memory, RPF_LEAST_BUILD_MEMORY));
	rpf_source_close(&points);
	for (; task < trees; task = rpf_next_task(build))
		build_tree(build, task, batch);
	for (; task < trees + RPF_LISTS; task = rpf_next_task(build))
		build_tree(build, trees - 1 - task, NULL);
	if (batch != NULL)
		rpf_batch_free(batch);
}

/* Each tree is guided by the one before, which is searched if it has left no trace. */
static void
build_trees_of_centres(RpfBuild *build)
{
	for (int tree = -RPF_LISTS; tree < build->index->meta.trees; tree++)
	{
		build_tree(build, tree, NULL);
		rpf_flush_bulk(&build->index->pager);
		rpf_pass_trace_on(build);
	}
	if (build->helpers != NULL)
		rpf_dismiss_helpers(build);
}

static void
measure_survey(RpfBuild *build)
{
	rpf_report_rows(rpf_survey_work(build->index, build->survey), build);
}

void
rpf_build_work(RpfBuild *build)
{
	rpf_begin_bulk(&build->index->pager);
	if (build->state->phase == RPF_PHASE_ENCODE)
		encode_rows(build);
	else if (build->state->phase == RPF_PHASE_CALIBRATE)
		measure_survey(build);
	else if (build->index->meta.has_key)
		rpf_build_slices(build);
	else if (!rpf_has_centres(&build->index->meta))
		build_trees_of_cuts(build);
	else if (IsParallelWorker())
		rpf_help_leader(build);
	else
		build_trees_of_centres(build);
	rpf_end_bulk(&build->index->pager);
	rpf_unpin_page(&build->index->pager);
}
