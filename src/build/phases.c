/* CREATE INDEX: sample the table, encode its rows into the store, build the trees, calibrate. */
#include "postgres.h"

#include "commands/progress.h"
#include "pgstat.h"

#include "build/build.h"
#include "forest/meta.h"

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
	state->memory =
		(size_t) maintenance_work_mem * 1024 / (build->helpers != NULL ? 1 : state->participants);
	pg_atomic_init_u32(&state->next_task, 0);
	pg_atomic_init_u64(&state->rows_done, 0);
	if (workers > 0)
		rpf_run_in_parallel(build, workers);
	else
		rpf_build_work(build);
	rpf_read_meta(build->index);
}

/* Trees of cuts are shared out whole. Those of centres are the leader's, and workers help it. */
static void
build_trees(RpfBuild *build, int workers)
{
	int trees = build->index->meta.trees;

	if (!rpf_has_centres(&build->index->meta))
		workers = Min(workers, trees - 1);
	else if (workers > 0)
		rpf_expect_helpers(build);
	run_phase(build, RPF_PHASE_TREES, workers, build->state->totals.rows[RPF_ROW_POINT] * trees);
	build->helpers = NULL;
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
	rpf_record_build(index, state->totals.extent, state->totals.rows[RPF_ROW_POINT]);
	state->store_end = rpf_block_count(&index->pager);

	build_trees(build, workers);
	if (state->totals.rows[RPF_ROW_POINT] < RPF_MIN_CALIBRATED_ROWS)
		return;

	report_phase(RPF_PHASE_CALIBRATE, 0);
	build->survey = rpf_survey_begin(index, state->store_end);
	run_phase(build, RPF_PHASE_CALIBRATE, workers, build->survey->queries);
	rpf_survey_finish(index, build->survey);
}

RpfBuildTotals
rpf_run_build(Relation heap, Relation relation, bool is_concurrent)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest build", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	RpfBuildState state = {.heap = RelationGetRelid(heap),
						   .index = RelationGetRelid(relation),
						   .is_concurrent = is_concurrent};
	RpfBuild build = {.state = &state, .heap = heap, .index = rpf_open(relation)};

	SpinLockInit(&state.mutex);
	run_phases(&build);
	rpf_unpin_page(&build.index->pager);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return state.totals;
}
