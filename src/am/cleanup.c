/*
 * VACUUM's cleanup. No row is lost without it, whereas an error here would keep the table
 * from being frozen. So a step that runs short of memory or space is left for the next VACUUM.
 */
#include "postgres.h"

#include "commands/tablespace.h"
#include "miscadmin.h"

#include "am/am.h"
#include "am/attempt.h"
#include "am/misfit.h"
#include "am/options.h"
#include "am/statistics.h"
#include "calibrate/schedule.h"
#include "forest/census.h"
#include "forest/meta.h"
#include "page/locks.h"
#include "page/space.h"
#include "shape/repair.h"

/*
 * An extent is narrowed if it is this many times what the rows need, since that takes another pass.
 */
#define NARROWING_FACTOR 1.5F

typedef struct Cleanup Cleanup;
typedef void (*Step)(RpfIndex *index, Cleanup *cleanup);

struct Cleanup
{
	const IndexVacuumInfo *info;
	IndexBulkDeleteResult *stats;
	Step step;		   /* under way */
	double rows_moved; /* in the average tree */
	bool is_too_wide;  /* the extent */
	bool has_warned;
	bool is_incomplete;
};

/*
 * A record in the census may be one that its writer has yet to link in. Taking both locks waits
 * for every such writer, so whatever the tree then does not link to, it never will.
 */
static void
free_stranded_in_tree(RpfIndex *index, RpfCensus *census, int tree)
{
	RpfTreeSize size;

	rpf_acquire_lock(index->relation, rpf_reshape_lock(tree));
	rpf_acquire_lock(index->relation, rpf_switch_lock(tree));
	rpf_release_lock(index->relation, rpf_switch_lock(tree));
	rpf_free_records(&index->pager, rpf_stranded_records(index, census, tree, &size));
	rpf_release_lock(index->relation, rpf_reshape_lock(tree));
}

static void
count_and_free_stranded(RpfIndex *index, Cleanup *cleanup)
{
	RpfCensus *census = rpf_take_census(index);

	cleanup->stats->num_index_tuples = (double) rpf_census_rows(census);
	cleanup->stats->estimated_count = false;
	cleanup->is_too_wide =
		index->meta.extent.max_norm > NARROWING_FACTOR * census->extent.max_norm ||
		index->meta.extent.max_error > NARROWING_FACTOR * census->extent.max_error;
	if (!cleanup->has_warned)
		rpf_warn_of_misfits(index, census);
	cleanup->has_warned = true;

	rpf_acquire_lock(index->relation, RPF_FRAME_LOCK);
	rpf_free_records(&index->pager, rpf_stranded_frame_chunks(index, census));
	rpf_release_lock(index->relation, RPF_FRAME_LOCK);
	for (int tree = -RPF_LISTS; tree < index->meta.trees; tree++)
		free_stranded_in_tree(index, census, tree);
}

/* One huge row, though it was rolled back, would otherwise widen every search's bounds for good. */
static void
narrow_extent(RpfIndex *index, Cleanup *cleanup)
{
	rpf_restart_recent_extent(index);
	rpf_narrow_extent(index, rpf_take_census(index)->extent);
}

/*
 * Many strays have all the trees settled anew. Those that arrive meanwhile still count afterwards.
 */
static void
repair_trees(RpfIndex *index, Cleanup *cleanup)
{
	RpfThresholdBasis before = rpf_threshold_basis(&index->meta);

	/* Repairs write to the same pages again and again, which a ring of buffers would flush. */
	index->pager.strategy = NULL;
	for (int tree = -RPF_LISTS; tree < index->meta.trees; tree++)
	{
		int64 moved;

		rpf_acquire_lock(index->relation, rpf_reshape_lock(tree));
		moved = rpf_repair_tree(index, tree, rpf_vacuum_memory());
		rpf_release_lock(index->relation, rpf_reshape_lock(tree));
		if (!rpf_is_list(tree))
			cleanup->rows_moved += (double) moved / index->meta.trees;
	}
	if (rpf_has_many_strays(&before))
		rpf_count_strays(index, -(int64) before.strays);
}

static void
calibrate_if_changed(RpfIndex *index, Cleanup *cleanup)
{
	rpf_calibrate_if_changed(index, cleanup->rows_moved);
}

static void
record_free_space(RpfIndex *index, Cleanup *cleanup)
{
	cleanup->stats->pages_free = cleanup->stats->pages_deleted =
		rpf_refresh_free_space(&index->pager);
}

/* Each step opens the index for itself, since a failure leaves one in no known state. */
static void
run_step(void *argument)
{
	Cleanup *cleanup = argument;
	RpfIndex *index = rpf_open(cleanup->info->index);

	index->pager.strategy = cleanup->info->strategy;
	cleanup->step(index, cleanup);
	rpf_unpin_page(&index->pager);
}

/* Returns false if the step was left for later. */
static bool
try_step(Cleanup *cleanup, Step step, const char *task)
{
	bool delays_vacuum = VacuumCostActive; /* which a repair turns off for a while */
	ErrorData *error;

	cleanup->step = step;
	error = rpf_attempt(run_step, cleanup);
	if (error == NULL)
		return true;
	VacuumCostActive = delays_vacuum;
	cleanup->is_incomplete = true;
	ereport(
		WARNING,
		(errcode(ERRCODE_INSUFFICIENT_RESOURCES),
		 errmsg("could not %s index \"%s\": %s", task,
				RelationGetRelationName(cleanup->info->index), error->message),
		 errdetail(
			 "The index has lost no row, but may be larger, slower or less accurate than it should be."),
		 errhint(
			 "The next VACUUM will try again. It needs more memory, temporary space or disk space.")));
	FreeErrorData(error);
	return false;
}

static void
run_steps(Cleanup *cleanup)
{
	/* The first temporary file would look these up in the catalog. */
	PrepareTempTablespaces();
	try_step(cleanup, count_and_free_stranded, "clean up");
	try_step(cleanup, record_free_space, "record the free space of");
	if (cleanup->is_too_wide)
		try_step(cleanup, narrow_extent, "measure the rows of");
	/* Half a subtree may have taken the last of the disk, which inserts can use meanwhile. */
	if (!try_step(cleanup, repair_trees, "repair"))
		try_step(cleanup, count_and_free_stranded, "clean up");
	try_step(cleanup, calibrate_if_changed, "calibrate");
}

IndexBulkDeleteResult *
rpf_vacuum_cleanup(IndexVacuumInfo *info, IndexBulkDeleteResult *stats)
{
	Cleanup cleanup = {.info = info, .stats = stats};
	RpfIndex *index;

	/* A table that only grows is analyzed more often than it is vacuumed. */
	if (info->analyze_only)
	{
		try_step(&cleanup, calibrate_if_changed, "calibrate");
		rpf_advise_on_statistics(info->index);
		return stats;
	}
	index = rpf_open(info->index);
	if (index->meta.upkeep != RPF_UPKEEP_DONE)
	{
		if (stats == NULL)
			cleanup.stats = palloc0(sizeof(IndexBulkDeleteResult));
		cleanup.stats->num_index_tuples = info->num_heap_tuples;
		cleanup.stats->estimated_count = true;
		rpf_begin_upkeep(index);
		run_steps(&cleanup);
		if (!cleanup.is_incomplete)
			rpf_end_upkeep(index);
		cleanup.stats->num_pages = rpf_block_count(&index->pager);
	}
	rpf_unpin_page(&index->pager);
	return cleanup.stats;
}
