/* Running a phase of a build in PostgreSQL's parallel workers. */
#include "postgres.h"

#include "access/genam.h"
#include "access/parallel.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "executor/instrument.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "utils/guc.h"
#include "utils/snapmgr.h"

#include "build/build.h"
#include "forest/meta.h"

enum
{
	KEY_STATE = 1,
	KEY_SCAN,
	KEY_SURVEY,
	KEY_USAGE
};

typedef struct Usage
{
	BufferUsage buffers;
	WalUsage wal;
} Usage;

PGDLLEXPORT void rpforest_build_worker(dsm_segment *segment, shm_toc *toc);

/* The planner sizes by the heap alone, so its threshold is lowered by the share that is TOAST. */
int
rpf_plan_build_workers(Relation heap, Relation relation)
{
	double heap_blocks = RelationGetNumberOfBlocks(heap);
	double all_blocks = (double) table_relation_size(heap, MAIN_FORKNUM) / BLCKSZ;
	int nesting = NewGUCNestLevel();
	int workers;

	if (OidIsValid(heap->rd_rel->reltoastrelid))
	{
		Relation toast = table_open(heap->rd_rel->reltoastrelid, AccessShareLock);

		all_blocks += RelationGetNumberOfBlocks(toast);
		table_close(toast, AccessShareLock);
	}
	set_config_option(
		"min_parallel_table_scan_size",
		psprintf("%d", (int) (min_parallel_table_scan_size * heap_blocks / Max(all_blocks, 1))),
		PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
	workers = plan_create_index_workers(RelationGetRelid(heap), RelationGetRelid(relation));
	AtEOXact_GUC(true, nesting);
	return workers;
}

void
rpforest_build_worker(dsm_segment *segment, shm_toc *toc)
{
	RpfBuild build = {.state = shm_toc_lookup(toc, KEY_STATE, false),
					  .shared_scan = shm_toc_lookup(toc, KEY_SCAN, true),
					  .survey = shm_toc_lookup(toc, KEY_SURVEY, true)};
	Usage *usage = (Usage *) shm_toc_lookup(toc, KEY_USAGE, false) + ParallelWorkerNumber;
	LOCKMODE heap_lock = build.state->is_concurrent ? ShareUpdateExclusiveLock : ShareLock;
	LOCKMODE index_lock = build.state->is_concurrent ? RowExclusiveLock : AccessExclusiveLock;
	Relation relation;

	build.heap = table_open(build.state->heap, heap_lock);
	relation = index_open(build.state->index, index_lock);
	InstrStartParallelQuery();
	build.index = rpf_open(relation);
	rpf_build_work(&build);
	InstrEndParallelQuery(&usage->buffers, &usage->wal);
	index_close(relation, index_lock);
	table_close(build.heap, heap_lock);
}

static void
reserve(ParallelContext *context, size_t size)
{
	shm_toc_estimate_chunk(&context->estimator, size);
	shm_toc_estimate_keys(&context->estimator, 1);
}

static void *
share(ParallelContext *context, uint64 key, const void *contents, size_t size)
{
	void *chunk;

	if (size == 0)
		return NULL;
	chunk = shm_toc_allocate(context->toc, size);
	shm_toc_insert(context->toc, key, chunk);
	return contents != NULL ? memcpy(chunk, contents, size) : memset(chunk, 0, size);
}

void
rpf_run_in_parallel(RpfBuild *build, int workers)
{
	bool scans = build->state->phase == RPF_PHASE_ENCODE;
	Snapshot snapshot = scans && build->state->is_concurrent
							? RegisterSnapshot(GetTransactionSnapshot())
							: SnapshotAny;
	size_t scan_size = scans ? table_parallelscan_estimate(build->heap, snapshot) : 0;
	size_t survey_size = build->survey != NULL ? sizeof(RpfSurvey) : 0;
	RpfBuild shared = *build;
	ParallelContext *context;
	Usage *usage;

	EnterParallelMode();
	context = CreateParallelContext("rpforest", "rpforest_build_worker", workers);
	reserve(context, sizeof(RpfBuildState));
	reserve(context, scan_size);
	reserve(context, survey_size);
	reserve(context, sizeof(Usage) * workers);
	InitializeParallelDSM(context);
	shared.state = share(context, KEY_STATE, build->state, sizeof(RpfBuildState));
	shared.shared_scan = share(context, KEY_SCAN, NULL, scan_size);
	shared.survey = share(context, KEY_SURVEY, build->survey, survey_size);
	usage = share(context, KEY_USAGE, NULL, sizeof(Usage) * workers);
	if (scans)
		table_parallelscan_initialize(build->heap, shared.shared_scan, snapshot);

	LaunchParallelWorkers(context);
	ereport(DEBUG1, (errmsg_internal("rpforest build phase %d uses %d parallel workers",
									 (int) build->state->phase, context->nworkers_launched)));
	rpf_build_work(&shared);
	WaitForParallelWorkersToFinish(context);

	for (int i = 0; i < context->nworkers_launched; i++)
		InstrAccumParallelQuery(&usage[i].buffers, &usage[i].wal);
	build->state->totals = shared.state->totals;
	memcpy(build->state->slice_links, shared.state->slice_links, sizeof(shared.state->slice_links));
	if (build->survey != NULL)
		memcpy(build->survey, shared.survey, survey_size);
	DestroyParallelContext(context);
	ExitParallelMode();
	if (snapshot != SnapshotAny)
		UnregisterSnapshot(snapshot);
}
