/* CREATE INDEX: sample the table, encode its rows into the store, build the trees, calibrate. */
#include "postgres.h"

#include "commands/progress.h"
#include "pgstat.h"

#include "build/build.h"
#include "forest/meta.h"
#include "page/space.h"

/* Windows and samples, which take shares of the memory, must hold some rows of any length. */
#define LEAST_KILOBYTES 1024

static void
begin_phase(RpfBuild *build, RpfBuildPhase phase, int64 rows)
{
	const int columns[] = {PROGRESS_CREATEIDX_SUBPHASE, PROGRESS_CREATEIDX_TUPLES_TOTAL,
						   PROGRESS_CREATEIDX_TUPLES_DONE, PROGRESS_SCAN_BLOCKS_TOTAL,
						   PROGRESS_SCAN_BLOCKS_DONE};
	const int64 values[] = {phase, rows, 0, 0, 0};

	pg_atomic_write_u64(&build->state->rows_done, 0);
	pgstat_progress_update_multi_param(lengthof(columns), columns, values);
}

/* Only the leader's counters are shown, so it reports the work of all. */
void
rpf_report_rows(int64 rows, void *argument)
{
	uint64 done = pg_atomic_add_fetch_u64(&((RpfBuild *) argument)->state->rows_done, rows);

	if (!IsParallelWorker())
		pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, (int64) done);
}

static void
encode_rows(RpfBuild *build, int64 rows)
{
	begin_phase(build, RPF_PHASE_ENCODE, rows);
	rpf_post_job(build, RPF_JOB_ENCODE, NULL, 0);
	rpf_run_job(build);
}

/* Deferred rows need subtransactions, which parallel mode lacks before PostgreSQL 17. */
static void
encode_deferred_rows(RpfBuild *build, int workers)
{
	rpf_stop_workers(build);
	build->state->has_taken_live_rows = true;
	encode_rows(build, build->state->totals.deferred_rows);
	rpf_start_workers(build, workers);
}

void
rpf_work_on_survey(RpfBuild *build)
{
	rpf_report_rows(rpf_survey_work(build->index, rpf_parcel(build, RPF_PARCEL_SURVEY)), build);
}

static void
share_survey(RpfSurvey *survey, void *argument)
{
	RpfBuild *build = argument;
	RpfParcel parcel = {RPF_PARCEL_SURVEY, survey->size, survey};

	begin_phase(build, RPF_PHASE_CALIBRATE, survey->queries);
	rpf_post_job(build, RPF_JOB_SURVEY, &parcel, 1);
	rpf_run_job(build);
	memcpy(survey, parcel.shared, survey->size);
}

static void
run_phases(RpfBuild *build)
{
	RpfIndex *index = build->index;
	int workers = 0;
	int64 points;

	begin_phase(build, RPF_PHASE_SAMPLE, 0);
	if (rpf_frame_from_sample(build->heap, index))
		workers = rpf_plan_build_workers(build->heap, index->relation);
	if (workers > 0)
		rpf_start_workers(build, workers);

	rpf_begin_bulk(&index->pager);
	encode_rows(build, (int64) Max(build->heap->rd_rel->reltuples, 0));
	if (build->state->totals.deferred_rows > 0)
		encode_deferred_rows(build, workers);
	points = build->state->totals.rows[RPF_ROW_POINT];
	rpf_record_build(index, build->state->totals.extent, points);
	build->state->store_end = rpf_block_count(&index->pager);

	begin_phase(build, RPF_PHASE_TREES, points * index->meta.trees);
	if (index->meta.has_key)
		rpf_build_trees_by_key(build);
	else
		rpf_build_trees(build);
	rpf_end_bulk(&index->pager);

	if (points >= RPF_MIN_CALIBRATED_ROWS)
		rpf_calibrate_with(index, build->state->store_end, share_survey, build);
	if (workers > 0)
		rpf_stop_workers(build);
}

RpfBuildTotals
rpf_run_build(Relation heap, Relation relation, bool is_concurrent)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest build", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	RpfBuildState state = {.heap = RelationGetRelid(heap),
						   .index = RelationGetRelid(relation),
						   .is_concurrent = is_concurrent,
						   .participants = 1,
						   .memory = (size_t) Max(maintenance_work_mem, LEAST_KILOBYTES) * 1024};
	RpfBuild build = {
		.state = &state, .heap = heap, .index = rpf_open(relation), .context = context};

	SpinLockInit(&state.mutex);
	pg_atomic_init_u64(&state.rows_done, 0);
	pg_atomic_init_u32(&state.next_task, 0);
	run_phases(&build);
	rpf_unpin_page(&build.index->pager);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return state.totals;
}
