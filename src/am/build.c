/* CREATE INDEX: sample the table, encode its rows into the store, build the trees, calibrate. */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/index.h"
#include "catalog/indexing.h"
#include "commands/progress.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "utils/syscache.h"

#include "am/am.h"
#include "am/build.h"
#include "am/options.h"
#include "storage/meta.h"

char *
rpf_build_phase_name(int64 phase)
{
	switch (phase)
	{
		case PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE:
			return "initializing";
		case RPF_PHASE_SAMPLE:
			return "sampling rows";
		case RPF_PHASE_ENCODE:
			return "encoding rows";
		case RPF_PHASE_TREES:
			return "building trees";
		case RPF_PHASE_CALIBRATE:
			return "calibrating recall";
		default:
			return NULL;
	}
}

static void
report_phase(RpfBuildPhase phase, int64 rows)
{
	const int columns[] = {PROGRESS_CREATEIDX_SUBPHASE, PROGRESS_CREATEIDX_TUPLES_TOTAL,
						   PROGRESS_CREATEIDX_TUPLES_DONE, PROGRESS_SCAN_BLOCKS_TOTAL,
						   PROGRESS_SCAN_BLOCKS_DONE};
	const int64 values[] = {phase, rows, 0, 0, 0};

	pgstat_progress_update_multi_param(lengthof(columns), columns, values);
}

static void
run_phase(RpfBuild *build, RpfBuildPhase phase, int workers, int64 rows)
{
	RpfBuildState *state = build->state;

	report_phase(phase, rows);
	state->phase = phase;
	state->participants = workers + 1;
	state->memory = (size_t) maintenance_work_mem * 1024 / state->participants;
	pg_atomic_init_u32(&state->next_task, 0);
	pg_atomic_init_u64(&state->rows_done, 0);
	if (workers > 0)
		rpf_run_in_parallel(build, workers);
	else
		rpf_build_work(build);
	rpf_read_meta(build->index);
}

static void
create_meta(Relation relation, ForkNumber fork)
{
	RpfMeta meta;

	if (IndexRelationGetNumberOfAttributes(relation) != 1)
		ereport(
			ERROR,
			(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			 errmsg("access method \"rpforest\" does not support multicolumn indexes"),
			 errhint(
				 "Index the array alone. To filter on another column, use a WHERE clause, a partial index or partitions.")));
	rpf_initial_meta(relation, &meta);
	rpf_create_meta(relation, fork, &meta);
}

static void
record_totals(RpfIndex *index, const RpfBuildTotals *totals)
{
	RpfMeta *meta = rpf_edit_meta(index);

	meta->extent = totals->extent;
	meta->rows_added = totals->rows[0];
	meta->upkeep = RPF_UPKEEP_DONE; /* by the time anyone else can see the index */
	rpf_commit_meta(index, meta);
}

static void
run_phases(RpfBuild *build)
{
	RpfIndex *index = build->index;
	RpfBuildState *state = build->state;
	int workers = 0;

	report_phase(RPF_PHASE_SAMPLE, 0);
	if (rpf_frame_from_sample(build->heap, index))
		workers = rpf_plan_build_workers(build->heap, index->relation);

	run_phase(build, RPF_PHASE_ENCODE, workers, (int64) Max(build->heap->rd_rel->reltuples, 0));
	state->has_taken_live_rows = true;
	/* Deferred rows need subtransactions, which parallel mode lacks before PostgreSQL 17. */
	if (state->totals.deferred_rows > 0)
		run_phase(build, RPF_PHASE_ENCODE, 0, state->totals.deferred_rows);
	record_totals(index, &state->totals);
	state->store_end = rpf_block_count(index);

	run_phase(build, RPF_PHASE_TREES, Min(workers, index->meta.trees - 1),
			  state->totals.rows[0] * index->meta.trees);
	if (state->totals.rows[0] < RPF_MIN_CALIBRATED_ROWS)
		return;

	report_phase(RPF_PHASE_CALIBRATE, 0);
	build->survey = rpf_survey_begin(index, state->store_end);
	run_phase(build, RPF_PHASE_CALIBRATE, workers, build->survey->queries);
	rpf_survey_finish(index, build->survey);
}

/*
 * Keep older transactions from using the index. The server does that for a new index with a broken
 * HOT chain, but assumes that a rebuilt one holds every row that the old one did.
 */
static void
hide_from_older_snapshots(Relation relation, IndexInfo *info)
{
	Oid oid = RelationGetRelid(relation);
	Relation catalog;
	HeapTuple entry;

	info->ii_BrokenHotChain = true;
	if (!ReindexIsProcessingIndex(oid))
		return;
	catalog = table_open(IndexRelationId, RowExclusiveLock);
	entry = SearchSysCacheCopy1(INDEXRELID, ObjectIdGetDatum(oid));
	if (!HeapTupleIsValid(entry))
		elog(ERROR, "cache lookup failed for index %u", oid);
	((Form_pg_index) GETSTRUCT(entry))->indcheckxmin = true;
	CatalogTupleUpdate(catalog, &entry->t_self, entry);
	heap_freetuple(entry);
	table_close(catalog, RowExclusiveLock);
}

IndexBuildResult *
rpf_build(Relation heap, Relation relation, IndexInfo *info)
{
	IndexBuildResult *result = palloc0(sizeof(IndexBuildResult));
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest build", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	RpfBuildState state = {.heap = RelationGetRelid(heap),
						   .index = RelationGetRelid(relation),
						   .is_concurrent = info->ii_Concurrent};
	RpfBuild build = {.state = &state, .heap = heap};

	if (RelationGetNumberOfBlocks(relation) != 0)
		elog(ERROR, "index \"%s\" already contains data", RelationGetRelationName(relation));
	SpinLockInit(&state.mutex);
	create_meta(relation, MAIN_FORKNUM);
	build.index = rpf_open(relation);
	run_phases(&build);
	rpf_release(build.index);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);

	info->ii_BrokenHotChain |= state.totals.has_broken_hot_chain;
	if (state.totals.lacks_dead_rows)
		hide_from_older_snapshots(relation, info);
	result->heap_tuples = state.totals.heap_rows;
	for (int list = 0; list <= RPF_LISTS; list++)
		result->index_tuples += (double) state.totals.rows[list];
	return result;
}

void
rpf_build_empty(Relation relation)
{
	create_meta(relation, INIT_FORKNUM);
}
