/*
 * The leader runs a build, and hands its long steps to all processes as jobs, one at a time.
 * Workers stay for the whole build, because a new process must map the store's buffers again, and
 * that can take as long as a short job.
 *
 * All meet at a barrier before and after each job, so its phase is odd during one and even between
 * them. Only the leader touches a job's memory in an even phase. A worker counts from when it
 * attaches, so nobody waits for one that has not started, and one that starts late joins the job
 * under way. From then on it takes part in every job. If a worker fails, its error reaches the
 * leader while that waits.
 */
#include "postgres.h"

#include <sys/statvfs.h>

#include "utils/wait_event.h"

#include "build/build.h"
#include "forest/meta.h"

#define JOB_MAGIC UINT64CONST(0x7270666a6f62)

#define KEPT_SEGMENT_SHARE 8

static void (*const work_of_job[])(RpfBuild *build) = {
	[RPF_JOB_ENCODE] = rpf_work_on_rows,  [RPF_JOB_WHOLE_TREES] = rpf_work_on_whole_trees,
	[RPF_JOB_MEANS] = rpf_work_on_means,  [RPF_JOB_DEAL] = rpf_work_on_deal,
	[RPF_JOB_SEEDS] = rpf_work_on_seeds,  [RPF_JOB_CELLS] = rpf_work_on_cells,
	[RPF_JOB_PARTS] = rpf_work_on_parts,  [RPF_JOB_SLICES] = rpf_work_on_slices,
	[RPF_JOB_SURVEY] = rpf_work_on_survey};

static void
meet(RpfBuildState *state)
{
	BarrierArriveAndWait(&state->barrier, WAIT_EVENT_PARALLEL_CREATE_INDEX_SCAN);
}

static void
do_job(RpfBuild *build)
{
	MemoryContext caller = MemoryContextSwitchTo(
		AllocSetContextCreate(CurrentMemoryContext, "rpforest job", ALLOCSET_DEFAULT_SIZES));

	rpf_read_meta(build->index);
	work_of_job[build->state->job](build);
	rpf_unpin_page(&build->index->pager);
	MemoryContextDelete(MemoryContextSwitchTo(caller));
}

static void
release_parcels(RpfBuild *build)
{
	if (build->segment != NULL)
		dsm_detach(build->segment);
	else if (build->parcels != NULL)
		pfree(build->parcels);
	build->segment = NULL;
	build->parcels = NULL;
}

/*
 * A container often has only 64 MB of POSIX shared memory, and to ask for more than is free is an
 * error. Half of that is left to other sessions. Only Linux has this directory.
 */
bool
rpf_can_share(size_t size)
{
#ifdef USE_DSM_POSIX
	struct statvfs space;

	if (dynamic_shared_memory_type == DSM_IMPL_POSIX && statvfs("/dev/shm", &space) == 0 &&
		space.f_blocks > 0)
		return size / space.f_frsize < space.f_bavail / 2;
#endif
	return true;
}

/*
 * A job takes over the last one's segment, whose pages all processes have mapped. A large one
 * passes only to a job of the same kind, since the tasks of another may need that memory.
 */
static void *
room_for_parcels(RpfBuild *build, RpfJob job, size_t size)
{
	size_t length = build->segment != NULL ? dsm_segment_map_length(build->segment) : 0;

	if (length < size ||
		(job != build->state->job && length > build->state->memory / KEPT_SEGMENT_SHARE))
	{
		release_parcels(build);
		if (rpf_has_workers(build) && rpf_can_share(size))
			build->segment = dsm_create(size, DSM_CREATE_NULL_IF_MAXSEGMENTS);
	}
	return build->segment != NULL ? dsm_segment_address(build->segment)
								  : MemoryContextAllocHuge(build->context, size);
}

static void
copy_parcels(RpfBuild *build, RpfJob job, RpfParcel *parcels, int count)
{
	shm_toc_estimator estimator;
	size_t size;

	shm_toc_initialize_estimator(&estimator);
	shm_toc_estimate_keys(&estimator, count);
	for (int i = 0; i < count; i++)
		shm_toc_estimate_chunk(&estimator, parcels[i].size);
	size = shm_toc_estimate(&estimator);
	build->parcels = shm_toc_create(JOB_MAGIC, room_for_parcels(build, job, size), size);
	for (int i = 0; i < count; i++)
		rpf_share_parcel(build->parcels, &parcels[i]);
}

void
rpf_post_job(RpfBuild *build, RpfJob job, RpfParcel *parcels, int count)
{
	if (count > 0)
		copy_parcels(build, job, parcels, count);
	else
		release_parcels(build);
	build->state->job = job;
	build->state->parcels =
		build->segment != NULL ? dsm_segment_handle(build->segment) : DSM_HANDLE_INVALID;
}

/* If the server had no segment to give, the leader does the job alone. */
void
rpf_run_job(RpfBuild *build)
{
	bool is_shared = rpf_has_workers(build) && (build->parcels == NULL || build->segment != NULL);

	if (rpf_has_workers(build) && !is_shared)
		ereport(DEBUG1, (errmsg_internal("rpforest build has no shared memory for a job")));
	pg_atomic_write_u32(&build->state->next_task, 0);
	if (is_shared)
		meet(build->state);
	do_job(build);
	if (is_shared)
		meet(build->state);
	rpf_read_meta(build->index);
}

void
rpf_expect_workers(RpfBuild *build)
{
	BarrierInit(&build->state->barrier, 0);
	BarrierAttach(&build->state->barrier);
}

void
rpf_dismiss_workers(RpfBuild *build)
{
	rpf_post_job(build, RPF_NO_JOB, NULL, 0);
	BarrierDetach(&build->state->barrier);
}

/* Returns false if no job is left. */
static bool
await_job(RpfBuildState *state)
{
	if (BarrierPhase(&state->barrier) % 2 == 0)
		meet(state);
	return state->job != RPF_NO_JOB;
}

/* A handle is not given out again while this process holds its segment, so it tells them apart. */
static void
find_parcels(RpfBuild *build)
{
	dsm_handle handle = build->state->parcels;

	if (build->segment != NULL && dsm_segment_handle(build->segment) == handle)
		return;
	release_parcels(build);
	if (handle == DSM_HANDLE_INVALID)
		return;
	build->segment = dsm_attach(handle);
	if (build->segment == NULL)
		elog(ERROR, "could not map the leader's job");
	build->parcels = shm_toc_attach(JOB_MAGIC, dsm_segment_address(build->segment));
}

void
rpf_help_leader(RpfBuild *build)
{
	RpfBuildState *state = build->state;

	for (BarrierAttach(&state->barrier); await_job(state); meet(state))
	{
		find_parcels(build);
		do_job(build);
	}
	BarrierDetach(&state->barrier);
	release_parcels(build);
}
