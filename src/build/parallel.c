/* Starting and stopping the parallel workers of a build. */
#include "postgres.h"

#include "access/genam.h"
#include "access/table.h"
#include "access/tableam.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "utils/guc.h"
#include "utils/snapmgr.h"

#include "build/build.h"
#include "forest/meta.h"
#include "page/space.h"

enum
{
	KEY_STATE = 1,
	KEY_SCAN
};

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

static void
find_parcels(RpfBuild *build, shm_toc *toc)
{
	build->state = shm_toc_lookup(toc, KEY_STATE, false);
	build->shared_scan = shm_toc_lookup(toc, KEY_SCAN, true);
}

void
rpforest_build_worker(dsm_segment *segment, shm_toc *toc)
{
	RpfBuild build = {.context = CurrentMemoryContext};
	LOCKMODE heap_lock;
	LOCKMODE index_lock;
	Relation relation;

	find_parcels(&build, toc);
	SharedFileSetAttach(&build.state->files, segment);
	heap_lock = build.state->is_concurrent ? ShareUpdateExclusiveLock : ShareLock;
	index_lock = build.state->is_concurrent ? RowExclusiveLock : AccessExclusiveLock;
	build.heap = table_open(build.state->heap, heap_lock);
	relation = index_open(build.state->index, index_lock);
	rpf_worker_begin();
	build.index = rpf_open(relation);
	rpf_begin_bulk(&build.index->pager);
	rpf_help_leader(&build);
	rpf_end_bulk(&build.index->pager);
	rpf_unpin_page(&build.index->pager);
	rpf_worker_end(toc);
	index_close(relation, index_lock);
	table_close(build.heap, heap_lock);
}

void
rpf_start_workers(RpfBuild *build, int workers)
{
	bool scans = !build->state->has_taken_live_rows;
	Snapshot snapshot = scans && build->state->is_concurrent
							? RegisterSnapshot(GetTransactionSnapshot())
							: SnapshotAny;
	RpfParcel parcels[] = {
		{KEY_STATE, sizeof(RpfBuildState), build->state},
		{KEY_SCAN, scans ? table_parallelscan_estimate(build->heap, snapshot) : 0}};

	build->snapshot = snapshot;
	build->private_state = build->state;
	build->crew = rpf_crew_begin("rpforest_build_worker", workers, parcels, lengthof(parcels));
	find_parcels(build, build->crew->toc);
	if (scans)
		table_parallelscan_initialize(build->heap, build->shared_scan, snapshot);
	SharedFileSetInit(&build->state->files, build->crew->seg);
	rpf_expect_workers(build);

	LaunchParallelWorkers(build->crew);
	build->state->participants = build->crew->nworkers_launched + 1;
	ereport(DEBUG1, (errmsg_internal("rpforest build uses %d parallel workers",
									 build->crew->nworkers_launched)));
}

void
rpf_stop_workers(RpfBuild *build)
{
	rpf_dismiss_workers(build);
	rpf_crew_wait(build->crew);
	build->private_state->totals = build->state->totals;
	build->state = build->private_state;
	build->shared_scan = NULL;
	rpf_crew_end(build->crew);
	build->crew = NULL;
	if (build->snapshot != SnapshotAny)
		UnregisterSnapshot(build->snapshot);
}
