/*
 * VACUUM's bulk deletion. Dead rows leave every tree before they leave the store, and their heap
 * addresses stay dead until it returns, so after a crash the next VACUUM simply does it all again.
 * It takes no disk space: the cleanup that follows records what was freed.
 */
#include "postgres.h"

#include "am/am.h"
#include "am/options.h"
#include "storage/leaf.h"
#include "storage/locks.h"
#include "storage/meta.h"
#include "storage/space.h"

/* Dead records are removed in rounds of at least this many, however little memory there is. */
#define MIN_DEAD_RECORDS ((size_t) 65536)

typedef struct Deletion
{
	RpfIndex *index;
	IndexBulkDeleteCallback is_dead;
	void *state;
	int64 rows_removed;
	bool has_dead_chunks;

	/* Of the current round. */
	RpfLinks records;
	RpfIds rows; /* sorted, as a sweep finds them */
	int64 rows_with_points;
} Deletion;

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
finish_round(Deletion *deletion)
{
	RpfIndex *index = deletion->index;

	for (int tree = -RPF_LISTS; tree < index->meta.trees && deletion->rows.count > 0; tree++)
		remove_from_tree(index, tree, &deletion->rows);
	rpf_free_records_unmapped(index, &deletion->records);
	if (deletion->rows_with_points > 0)
	{
		RpfMeta *meta = rpf_edit_meta(index);

		meta->rows_removed += deletion->rows_with_points;
		rpf_commit_meta(index, meta);
	}
	deletion->rows_removed += (int64) deletion->rows.count;
	deletion->records.count = 0;
	deletion->rows.count = 0;
	deletion->rows_with_points = 0;
}

static bool
belongs_to_dead_row(const Deletion *deletion, const RpfSweep *sweep)
{
	const RpfRecord *record = &sweep->record;
	ItemPointerData tid;

	if (record->header->kind != RPF_ROW && record->header->kind != RPF_ROW_CHUNK)
		return false;
	tid = record->header->kind == RPF_ROW ? record->row->tid : record->chunk->tid;
	if (!ItemPointerIsValid(&tid))
		rpf_corrupted(deletion->index, sweep->link.block, "row has an invalid heap address");
	return deletion->is_dead(&tid, deletion->state);
}

/* One pass over the index, which removes the dead rows or their chunks. */
static void
remove_dead(Deletion *deletion, RpfKind kind)
{
	RpfSweep *sweep = palloc(sizeof(RpfSweep));
	size_t most =
		Max(MIN_DEAD_RECORDS, rpf_vacuum_memory() / (2 * (sizeof(RpfLink) + sizeof(uint64))));

	rpf_sweep_begin(sweep, deletion->index, rpf_block_count(deletion->index));
	while (rpf_sweep_next(sweep))
	{
		const RpfRecordHeader *header = sweep->record.header;

		if (!belongs_to_dead_row(deletion, sweep))
			continue;
		deletion->has_dead_chunks |= header->kind == RPF_ROW_CHUNK;
		if (header->kind != kind)
			continue;
		*RPF_APPEND(&deletion->records) = sweep->link;
		if (kind == RPF_ROW)
		{
			*RPF_APPEND(&deletion->rows) = rpf_id(sweep->link.block, sweep->link.slot);
			deletion->rows_with_points += header->tree >= 0;
		}
		if (deletion->records.count >= most)
			finish_round(deletion);
	}
	finish_round(deletion);
	pfree(sweep);
}

IndexBulkDeleteResult *
rpf_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
				IndexBulkDeleteCallback is_dead, void *state)
{
	Deletion deletion = {.index = rpf_open(info->index), .is_dead = is_dead, .state = state};

	/* Even if no row is found: an insert that was cut short may have stranded other records. */
	rpf_note_change(deletion.index);
	deletion.index->strategy = info->strategy;
	remove_dead(&deletion, RPF_ROW);
	/* A row's chunks may lie anywhere, and must not go before it has left the trees. */
	if (deletion.has_dead_chunks)
		remove_dead(&deletion, RPF_ROW_CHUNK);
	rpf_release(deletion.index);
	RPF_FREE(&deletion.records);
	RPF_FREE(&deletion.rows);

	if (stats == NULL)
		stats = palloc0(sizeof(IndexBulkDeleteResult));
	stats->tuples_removed += (double) deletion.rows_removed;
	return stats;
}
