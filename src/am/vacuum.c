/*
 * VACUUM's bulk deletion. Dead rows leave every tree before they leave the store, and their heap
 * addresses stay dead until it returns, so after a crash the next VACUUM simply does it all again.
 * It takes no disk space: the cleanup that follows records what was freed.
 */
#include "postgres.h"

#include "am/am.h"
#include "am/options.h"
#include "forest/leaf_edit.h"
#include "forest/meta.h"
#include "forest/sweep.h"
#include "forest/walk.h"
#include "page/locks.h"
#include "page/space.h"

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
	RpfRowIds rows; /* sorted, as a sweep finds them */
	int64 rows_with_points;
} Deletion;

/* The reshape lock keeps a split from carrying a dead row to where the walk has already been. */
static void
remove_from_tree(RpfIndex *index, int tree, const RpfRowIds *dead)
{
	RpfWalk *walk;

	rpf_acquire_lock(index->relation, rpf_reshape_lock(tree));
	walk = rpf_walk_tree(index, tree);
	while (rpf_walk_next_segment(walk))
		rpf_segment_remove(index, walk->link, &walk->record.segment, dead);
	rpf_walk_end(walk);
	rpf_release_lock(index->relation, rpf_reshape_lock(tree));
}

static void
finish_round(Deletion *deletion)
{
	RpfIndex *index = deletion->index;

	for (int tree = -RPF_LISTS; tree < index->meta.trees && deletion->rows.count > 0; tree++)
		remove_from_tree(index, tree, &deletion->rows);
	rpf_free_records_unmapped(&index->pager, &deletion->records);
	if (deletion->rows_with_points > 0)
		rpf_count_turnover(index, (RpfTurnover){.removed = deletion->rows_with_points});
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

	if (record->kind != RPF_ROW && record->kind != RPF_ROW_CHUNK)
		return false;
	tid = record->kind == RPF_ROW ? record->row.tid : record->chunk.tid;
	if (!ItemPointerIsValid(&tid))
		rpf_corrupted(deletion->index, sweep->link.block, "row has an invalid heap address");
	return deletion->is_dead(&tid, deletion->state);
}

/* One pass over the index, which removes the dead rows or their chunks. */
static void
remove_dead(Deletion *deletion, RpfRecordKind kind)
{
	RpfSweep *sweep = rpf_sweep_all(deletion->index);
	const RpfRecord *record = &sweep->record;
	size_t most =
		Max(MIN_DEAD_RECORDS, rpf_vacuum_memory() / (2 * (sizeof(RpfLink) + sizeof(RpfRowId))));

	while (rpf_sweep_next(sweep))
	{
		if (!belongs_to_dead_row(deletion, sweep))
			continue;
		deletion->has_dead_chunks |= record->kind == RPF_ROW_CHUNK;
		if (record->kind != kind)
			continue;
		*RPF_APPEND(&deletion->records) = sweep->link;
		if (kind == RPF_ROW)
		{
			*RPF_APPEND(&deletion->rows) = rpf_link_id(sweep->link);
			deletion->rows_with_points += record->row.kind == RPF_ROW_POINT;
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
	deletion.index->pager.strategy = info->strategy;
	remove_dead(&deletion, RPF_ROW);
	/* A row's chunks may lie anywhere, and must not go before it has left the trees. */
	if (deletion.has_dead_chunks)
		remove_dead(&deletion, RPF_ROW_CHUNK);
	rpf_unpin_page(&deletion.index->pager);
	RPF_FREE(&deletion.records);
	RPF_FREE(&deletion.rows);

	if (stats == NULL)
		stats = palloc0(sizeof(IndexBulkDeleteResult));
	stats->tuples_removed += (double) deletion.rows_removed;
	return stats;
}
