/* CREATE INDEX: sample the table, encode its rows into the store, build the trees, calibrate. */
#include "postgres.h"

#include "commands/progress.h"
#include "pgstat.h"

#include "build/build.h"
#include "forest/meta.h"

/* More even out the work, but each takes a pass over the store. */
#define SLICES_PER_PROCESS 4

static void
report_phase(RpfBuildPhase phase, int64 rows)
{
	const int columns[] = {PROGRESS_CREATEIDX_SUBPHASE, PROGRESS_CREATEIDX_TUPLES_TOTAL,
						   PROGRESS_CREATEIDX_TUPLES_DONE, PROGRESS_SCAN_BLOCKS_TOTAL,
						   PROGRESS_SCAN_BLOCKS_DONE};
	const int64 values[] = {phase, rows, 0, 0, 0};

	pgstat_progress_update_multi_param(lengthof(columns), columns, values);
}

/* `done` is how many of the phase's rows an earlier run has reported. */
static void
run_part_of_phase(RpfBuild *build, RpfBuildPhase phase, int workers, int64 done)
{
	RpfBuildState *state = build->state;

	state->phase = phase;
	state->participants = workers + 1;
	state->memory =
		(size_t) maintenance_work_mem * 1024 / (build->helpers != NULL ? 1 : state->participants);
	pg_atomic_init_u32(&state->next_task, 0);
	pg_atomic_init_u64(&state->rows_done, done);
	if (workers > 0)
		rpf_run_in_parallel(build, workers);
	else
		rpf_build_work(build);
	rpf_read_meta(build->index);
}

static void
run_phase(RpfBuild *build, RpfBuildPhase phase, int workers, int64 rows)
{
	report_phase(phase, rows);
	run_part_of_phase(build, phase, workers, 0);
}

/* Each tree is shared out by ranges of keys. They come one by one, since each guides the next. */
static void
build_trees_by_key(RpfBuild *build, int workers)
{
	RpfBuildState *state = build->state;
	int trees = build->index->meta.trees;
	int64 points = state->totals.rows[RPF_ROW_POINT];

	report_phase(RPF_PHASE_TREES, points * trees);
	for (state->tree = -RPF_LISTS; state->tree < trees; state->tree++)
	{
		int helpers = rpf_is_list(state->tree) ? 0 : workers;

		if (rpf_rows_for_tree(build, state->tree).count == 0)
			continue;
		state->slices = helpers > 0 ? Min(SLICES_PER_PROCESS * (helpers + 1), RPF_MAX_SLICES) : 1;
		run_part_of_phase(build, RPF_PHASE_TREES, helpers, points * Max(state->tree, 0));
		rpf_join_slices(build);
	}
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
measure_survey(RpfSurvey *survey, void *argument)
{
	RpfBuild *build = argument;

	build->survey = survey;
	run_phase(build, RPF_PHASE_CALIBRATE, build->workers, survey->queries);
	build->survey = NULL;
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

	if (index->meta.has_key)
		build_trees_by_key(build, workers);
	else
		build_trees(build, workers);
	if (state->totals.rows[RPF_ROW_POINT] < RPF_MIN_CALIBRATED_ROWS)
		return;

	report_phase(RPF_PHASE_CALIBRATE, 0);
	build->workers = workers;
	rpf_calibrate_with(index, state->store_end, measure_survey, build);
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
