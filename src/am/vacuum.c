/*
 * VACUUM. Dead rows leave every tree before they leave the store, and their heap addresses stay
 * dead until it returns, so after a crash the next VACUUM simply does it all again.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "postmaster/autovacuum.h"

#include "am/am.h"
#include "am/calibrate.h"
#include "am/census.h"
#include "am/repair.h"
#include "storage/leaf.h"
#include "storage/locks.h"
#include "storage/meta.h"
#include "storage/space.h"

/* The share of rows that must have come, gone or moved for a new calibration. */
#define RECALIBRATION_SHARE 0.2

/* Dead rows are removed in rounds of at least this many, however little memory there is. */
#define MIN_DEAD_ROWS ((size_t) 65536)

typedef struct DeadRows
{
	RpfLinks records; /* with their chunks */
	RpfIds ids;		  /* sorted, as a sweep finds them */
	int64 with_points;
} DeadRows;

static size_t
vacuum_memory(void)
{
	bool is_autovacuum = MyBackendType == B_AUTOVAC_WORKER && autovacuum_work_mem != -1;

	return (size_t) (is_autovacuum ? autovacuum_work_mem : maintenance_work_mem) * 1024;
}

static RpfIndex *
open_for_vacuum(const IndexVacuumInfo *info)
{
	RpfIndex *index = rpf_open(info->index);

	index->strategy = info->strategy;
	return index;
}

static bool
lists_any(const RpfMeta *meta, const RpfSegmentRecord *segment, const RpfIds *ids)
{
	const ItemPointerData *rows = rpf_segment_rows(meta, segment);

	for (int i = 0; i < segment->count; i++)
	{
		uint64 id = rpf_pointer_id(&rows[i]);

		if (RPF_FIND(ids, &id, rpf_compare_ids) != NULL)
			return true;
	}
	return false;
}

/* The reshape lock keeps a split from carrying a dead row to where the walk has already been. */
static void
remove_from_tree(RpfIndex *index, int tree, const RpfIds *dead)
{
	RpfBranch root;
	RpfWalk *walk;

	rpf_acquire(index, RPF_LOCK_RESHAPE, tree, ExclusiveLock);
	rpf_read_meta(index);
	root = rpf_root_branch(index, tree);
	walk = rpf_walk_begin(index, &root);
	while (rpf_walk_next(walk))
		if (walk->record.header->kind == RPF_SEGMENT &&
			lists_any(&index->meta, walk->record.segment, dead))
			rpf_segment_remove(index, walk->link, dead);
	rpf_walk_end(walk);
	rpf_let_go(index, RPF_LOCK_RESHAPE, tree, ExclusiveLock);
}

static void
remove_dead_rows(RpfIndex *index, DeadRows *dead)
{
	RpfMeta *meta;

	if (dead->records.count == 0)
		return;
	for (int tree = -RPF_LISTS; tree < index->meta.trees; tree++)
		remove_from_tree(index, tree, &dead->ids);
	rpf_free_records(index, &dead->records);

	meta = rpf_edit_meta(index);
	meta->rows_removed += dead->with_points;
	rpf_commit_meta(index, meta);
	dead->records.count = 0;
	dead->ids.count = 0;
	dead->with_points = 0;
}

IndexBulkDeleteResult *
rpf_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
				IndexBulkDeleteCallback is_dead, void *state)
{
	RpfIndex *index = open_for_vacuum(info);
	RpfSweep *sweep = palloc(sizeof(RpfSweep));
	size_t most = Max(MIN_DEAD_ROWS, vacuum_memory() / (2 * (sizeof(RpfLink) + sizeof(uint64))));
	bool has_chunks =
		rpf_code_size(RPF_ROUND_TO_LANES(index->meta.dimensions), 32) > RPF_MAX_INLINE_CODE;
	DeadRows dead = {0};

	if (stats == NULL)
		stats = palloc0(sizeof(IndexBulkDeleteResult));
	rpf_sweep_begin(sweep, index, rpf_block_count(index));
	while (rpf_sweep_next(sweep))
	{
		const RpfRecord *record = &sweep->record;
		bool is_row = record->header->kind == RPF_ROW;
		ItemPointerData tid;

		if (!is_row && record->header->kind != RPF_ROW_CHUNK)
			continue;
		tid = is_row ? record->row->tid : record->chunk->tid;
		if (!ItemPointerIsValid(&tid))
			rpf_corrupted(index, sweep->link.block, "row has an invalid heap address");
		if (!is_dead(&tid, state))
			continue;
		*RPF_APPEND(&dead.records) = sweep->link;
		if (!is_row)
			continue;
		*RPF_APPEND(&dead.ids) = rpf_id(sweep->link.block, sweep->link.slot);
		dead.with_points += record->header->tree >= 0;
		stats->tuples_removed++;
		/* A row's chunks may lie anywhere, and must not go before it has left the trees. */
		if (dead.ids.count >= most && !has_chunks)
			remove_dead_rows(index, &dead);
	}
	remove_dead_rows(index, &dead);
	rpf_release(index);
	RPF_FREE(&dead.records);
	RPF_FREE(&dead.ids);
	pfree(sweep);
	return stats;
}

/*
 * A record in the census may be one that its writer has yet to link in. Taking both locks waits
 * for every such writer, so whatever the tree then does not reach, it never will.
 */
static int64
clean_tree(RpfIndex *index, RpfCensus *census, int tree)
{
	RpfTreeSize size;
	int64 moved;

	rpf_acquire(index, RPF_LOCK_RESHAPE, tree, ExclusiveLock);
	rpf_acquire(index, RPF_LOCK_SWITCH, tree, ExclusiveLock);
	rpf_let_go(index, RPF_LOCK_SWITCH, tree, ExclusiveLock);
	rpf_read_meta(index);
	rpf_free_records(index, rpf_stranded_records(index, census, tree, &size));
	moved = rpf_repair_tree(index, tree, vacuum_memory());
	rpf_let_go(index, RPF_LOCK_RESHAPE, tree, ExclusiveLock);
	return tree >= 0 ? moved : 0;
}

static void
clean_frame(RpfIndex *index, RpfCensus *census)
{
	rpf_acquire(index, RPF_LOCK_FRAME, 0, ExclusiveLock);
	rpf_read_meta(index);
	rpf_free_records(index, rpf_stranded_frame_chunks(index, census));
	rpf_let_go(index, RPF_LOCK_FRAME, 0, ExclusiveLock);
}

static void
calibrate_if_changed(RpfIndex *index, int64 rows, double moved)
{
	const RpfMeta *meta = &index->meta;
	double changed;

	rpf_acquire(index, RPF_LOCK_CALIBRATION, 0, ExclusiveLock);
	rpf_read_meta(index);
	changed = Max((double) (meta->rows_added + meta->rows_removed), moved);
	if (changed > RECALIBRATION_SHARE * (double) meta->calibration.rows ||
		(meta->calibration.bands == 0 && rows >= RPF_MIN_CALIBRATED_ROWS))
		rpf_calibrate(index);
	rpf_let_go(index, RPF_LOCK_CALIBRATION, 0, ExclusiveLock);
}

IndexBulkDeleteResult *
rpf_vacuum_cleanup(IndexVacuumInfo *info, IndexBulkDeleteResult *stats)
{
	MemoryContext context;
	MemoryContext caller;
	RpfIndex *index;
	RpfCensus *census;
	int64 moved = 0;

	if (info->analyze_only)
		return stats;
	if (stats == NULL)
		stats = palloc0(sizeof(IndexBulkDeleteResult));
	context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest vacuum", ALLOCSET_DEFAULT_SIZES);
	caller = MemoryContextSwitchTo(context);

	index = open_for_vacuum(info);
	census = rpf_take_census(index);
	clean_frame(index, census);
	/* Repairs write to the same pages again and again, which a ring of buffers would flush. */
	index->strategy = NULL;
	for (int tree = -RPF_LISTS; tree < index->meta.trees; tree++)
		moved += clean_tree(index, census, tree);
	index->strategy = info->strategy;
	calibrate_if_changed(index, census->rows[0], (double) moved / index->meta.trees);

	stats->pages_free = stats->pages_deleted = rpf_refresh_free_space(index);
	stats->num_pages = rpf_block_count(index);
	stats->num_index_tuples = (double) rpf_census_rows(census);
	stats->estimated_count = false;
	rpf_release(index);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return stats;
}
