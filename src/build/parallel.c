/* Running a phase of a build in PostgreSQL's parallel workers. */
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
#include "table/crew.h"

enum
{
	KEY_STATE = 1,
	KEY_SCAN,
	KEY_SURVEY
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
	build->survey = shm_toc_lookup(toc, KEY_SURVEY, true);
}

void
rpforest_build_worker(dsm_segment *segment, shm_toc *toc)
{
	RpfBuild build = {0};
	LOCKMODE heap_lock;
	LOCKMODE index_lock;
	Relation relation;

	find_parcels(&build, toc);
	heap_lock = build.state->is_concurrent ? ShareUpdateExclusiveLock : ShareLock;
	index_lock = build.state->is_concurrent ? RowExclusiveLock : AccessExclusiveLock;
	build.heap = table_open(build.state->heap, heap_lock);
	relation = index_open(build.state->index, index_lock);
	rpf_worker_begin();
	build.index = rpf_open(relation);
	rpf_build_work(&build);
	rpf_worker_end(toc);
	index_close(relation, index_lock);
	table_close(build.heap, heap_lock);
}

void
rpf_run_in_parallel(RpfBuild *build, int workers)
{
	bool scans = build->state->phase == RPF_PHASE_ENCODE;
	Snapshot snapshot = scans && build->state->is_concurrent
							? RegisterSnapshot(GetTransactionSnapshot())
							: SnapshotAny;
	RpfParcel parcels[] = {
		{KEY_STATE, sizeof(RpfBuildState), build->state},
		{KEY_SCAN, scans ? table_parallelscan_estimate(build->heap, snapshot) : 0},
		{KEY_SURVEY, build->survey != NULL ? build->survey->size : 0, build->survey}};
	ParallelContext *crew =
		rpf_crew_begin("rpforest_build_worker", workers, parcels, lengthof(parcels));
	RpfBuild shared = *build;

	find_parcels(&shared, crew->toc);
	if (scans)
		table_parallelscan_initialize(build->heap, shared.shared_scan, snapshot);

	LaunchParallelWorkers(crew);
	ereport(DEBUG1, (errmsg_internal("rpforest build phase %d uses %d parallel workers",
									 (int) build->state->phase, crew->nworkers_launched)));
	rpf_build_work(&shared);
	rpf_crew_wait(crew);

	build->state->totals = shared.state->totals;
	memcpy(build->state->slice_links, shared.state->slice_links, sizeof(shared.state->slice_links));
	if (build->survey != NULL)
		memcpy(build->survey, shared.survey, build->survey->size);
	rpf_crew_end(crew);
	if (snapshot != SnapshotAny)
		UnregisterSnapshot(snapshot);
}
