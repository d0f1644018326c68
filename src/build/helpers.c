/*
 * The leader builds trees of centres, and workers help it with one job at a time: a window's
 * choices, or the leaves of cells. They stay for the whole phase, because a new process must map
 * the store's buffers again, and that can take as long as a short job.
 *
 * All meet at a barrier before and after each job, so its phase is odd during one and even between
 * them. Only the leader touches a job's memory in an even phase. A worker counts from when it
 * attaches, so nobody waits for one that has not started, and one that starts late joins the job
 * under way. If a worker fails, its error reaches the leader while that waits.
 */
#include "postgres.h"

#include "storage/shm_toc.h"
#include "utils/wait_event.h"

#include "build/build.h"
#include "forest/meta.h"

#define JOB_MAGIC UINT64CONST(0x7270666a6f62)

typedef enum Part
{
	PART_CENTRES,
	PART_FORMER_CENTRES,
	PART_WINDOW,
	PART_CELLS,
	PARTS
} Part;

/* Of a part of a job. The size is zero if the job lacks it. */
typedef struct Contents
{
	const void *bytes;
	size_t size;
} Contents;

struct RpfHelpers
{
	dsm_segment *segment; /* of the last job, or NULL. The next takes it over if it fits. */
};

static void
meet(RpfBuildState *state)
{
	BarrierArriveAndWait(&state->barrier, WAIT_EVENT_PARALLEL_CREATE_INDEX_SCAN);
}

static void
do_job(RpfBuild *build)
{
	if (build->window != NULL)
		rpf_choose_centres(build);
	else
		rpf_write_leaves(build);
	rpf_unpin_page(&build->index->pager);
}

/* A process's view of the job that a segment holds. */
static RpfBuild
job_in(dsm_segment *segment, RpfBuild build)
{
	shm_toc *toc = shm_toc_attach(JOB_MAGIC, dsm_segment_address(segment));

	build.centres = shm_toc_lookup(toc, PART_CENTRES, true);
	build.former_centres = shm_toc_lookup(toc, PART_FORMER_CENTRES, true);
	build.window = shm_toc_lookup(toc, PART_WINDOW, true);
	build.cells = shm_toc_lookup(toc, PART_CELLS, true);
	return build;
}

static void
release(dsm_segment *segment)
{
	if (segment != NULL)
		dsm_detach(segment);
}

static Contents
contents_of_centres(const RpfCentreSet *centres)
{
	return (Contents){centres, centres != NULL ? rpf_centre_set_size(centres) : 0};
}

/* Copy the build's job into the helpers' segment. Returns false if the server has none to give. */
static bool
share_job(const RpfBuild *build)
{
	RpfHelpers *helpers = build->helpers;
	Contents parts[PARTS] = {
		[PART_CENTRES] = contents_of_centres(build->centres),
		[PART_FORMER_CENTRES] = contents_of_centres(build->former_centres),
		[PART_WINDOW] = {build->window, build->window != NULL ? rpf_window_size(build->window) : 0},
		[PART_CELLS] = {build->cells, build->cells != NULL ? build->cells->size : 0}};
	shm_toc_estimator estimator;
	shm_toc *toc;
	size_t size;

	shm_toc_initialize_estimator(&estimator);
	shm_toc_estimate_keys(&estimator, PARTS);
	for (Part part = 0; part < PARTS; part++)
		shm_toc_estimate_chunk(&estimator, parts[part].size);
	size = shm_toc_estimate(&estimator);
	if (helpers->segment == NULL || dsm_segment_map_length(helpers->segment) < size)
	{
		release(helpers->segment);
		helpers->segment = dsm_create(size, DSM_CREATE_NULL_IF_MAXSEGMENTS);
	}
	if (helpers->segment == NULL)
		return false;

	toc = shm_toc_create(JOB_MAGIC, dsm_segment_address(helpers->segment), size);
	for (Part part = 0; part < PARTS; part++)
		if (parts[part].size > 0)
			shm_toc_insert(toc, part,
						   memcpy(shm_toc_allocate(toc, parts[part].size), parts[part].bytes,
								  parts[part].size));
	build->state->job = dsm_segment_handle(helpers->segment);
	return true;
}

void
rpf_expect_helpers(RpfBuild *build)
{
	build->helpers = palloc0(sizeof(RpfHelpers));
	BarrierInit(&build->state->barrier, 0);
	BarrierAttach(&build->state->barrier);
}

void
rpf_work_with_helpers(RpfBuild *build)
{
	RpfBuild job;

	pg_atomic_write_u32(&build->state->next_task, 0);
	if (build->helpers == NULL || !share_job(build))
	{
		do_job(build);
		return;
	}
	job = job_in(build->helpers->segment, *build);
	meet(build->state);
	do_job(&job);
	meet(build->state);
	if (build->window != NULL)
		memcpy(build->window, job.window, rpf_window_size(build->window));
	else
		memcpy(build->cells, job.cells, build->cells->size);
}

void
rpf_dismiss_helpers(RpfBuild *build)
{
	release(build->helpers->segment);
	build->state->job = DSM_HANDLE_INVALID;
	BarrierDetach(&build->state->barrier);
}

/* Returns false if no job is left. */
static bool
await_job(RpfBuildState *state)
{
	if (BarrierPhase(&state->barrier) % 2 == 0)
		meet(state);
	return state->job != DSM_HANDLE_INVALID;
}

/* A handle is not given out again while this process holds its segment, so it tells them apart. */
void
rpf_help_leader(RpfBuild *build)
{
	RpfBuildState *state = build->state;
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest job", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	dsm_segment *segment = NULL;

	for (BarrierAttach(&state->barrier); await_job(state); meet(state))
	{
		RpfBuild job;

		if (segment == NULL || dsm_segment_handle(segment) != state->job)
		{
			release(segment);
			segment = dsm_attach(state->job);
		}
		if (segment == NULL)
			elog(ERROR, "could not map the leader's job");
		job = job_in(segment, *build);
		rpf_read_meta(build->index);
		do_job(&job);
		MemoryContextReset(context);
	}
	BarrierDetach(&state->barrier);
	release(segment);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}
