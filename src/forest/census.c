#include "postgres.h"

#include "forest/census.h"
#include "forest/examples.h"
#include "forest/frame_io.h"
#include "forest/meta.h"
#include "forest/rows.h"
#include "forest/sweep.h"
#include "forest/walk.h"

static void
count_row(RpfCensus *census, const RpfRow *row, RpfRowId id)
{
	census->rows[row->kind]++;
	census->rows_by_bits[row->point.code.bits]++;
	if (row->kind != RPF_ROW_POINT)
		return;
	rpf_extend(&census->extent, row->point.norm, row->point.error);
	census->specimens[rpf_row_identity(row) % RPF_SPECIMENS] = id;
}

RpfCensus *
rpf_take_census(RpfIndex *index)
{
	RpfCensus *census = palloc0(sizeof(RpfCensus));
	RpfSweep *sweep = rpf_sweep_all(index);
	const RpfRecord *record = &sweep->record;

	while (rpf_sweep_next(sweep))
	{
		census->bytes += (int64) record->stored.size;
		if (record->kind == RPF_ROW)
			count_row(census, &record->row, rpf_link_id(sweep->link));
		else if (record->kind == RPF_FRAME_CHUNK)
			*RPF_APPEND(&census->frame_chunks) = sweep->link;
		else if (record->kind != RPF_ROW_CHUNK)
			*RPF_APPEND(&census->tree_records[RPF_LISTS + record->tree]) = sweep->link;
	}
	pfree(sweep);
	return census;
}

int64
rpf_census_rows(const RpfCensus *census)
{
	int64 rows = 0;

	for (int kind = 0; kind < RPF_ROW_KINDS; kind++)
		rows += census->rows[kind];
	return rows;
}

/* Sorted records, and which of them a link has been found to. */
typedef struct Roll
{
	RpfLinks *records;
	bool *is_linked;
} Roll;

static Roll
begin_roll(RpfLinks *records)
{
	return (Roll){records, palloc_extended(records->count, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO)};
}

static void
mark_linked(Roll roll, const RpfLink *link)
{
	const RpfLink *found = RPF_FIND(roll.records, link, rpf_compare_links);

	if (found != NULL)
		roll.is_linked[found - roll.records->items] = true;
}

static RpfLinks *
keep_unlinked(Roll roll)
{
	size_t kept = 0;

	for (size_t i = 0; i < roll.records->count; i++)
		if (!roll.is_linked[i])
			roll.records->items[kept++] = roll.records->items[i];
	roll.records->count = kept;
	pfree(roll.is_linked);
	return roll.records;
}

RpfLinks *
rpf_stranded_records(RpfIndex *index, RpfCensus *census, int tree, RpfTreeSize *size)
{
	Roll roll = begin_roll(&census->tree_records[RPF_LISTS + tree]);
	RpfWalk *walk = rpf_walk_tree(index, tree);

	*size = (RpfTreeSize){0};
	while (rpf_walk_next(walk))
	{
		mark_linked(roll, &walk->link);
		size->leaves += walk->record.kind == RPF_LEAF;
		size->rows += walk->record.kind == RPF_SEGMENT ? walk->record.segment.count : 0;
		size->max_depth = Max(size->max_depth, walk->branch.depth);
	}
	rpf_walk_end(walk);
	return keep_unlinked(roll);
}

RpfLinks *
rpf_stranded_frame_chunks(RpfIndex *index, RpfCensus *census)
{
	Roll roll = begin_roll(&census->frame_chunks);
	RpfLinks linked = {0};

	rpf_read_meta(index);
	if (index->frame != NULL)
		rpf_list_frame_chunks(index, &linked);
	rpf_list_example_chunks(index, &linked);
	for (size_t i = 0; i < linked.count; i++)
		mark_linked(roll, &linked.items[i]);
	RPF_FREE(&linked);
	return keep_unlinked(roll);
}
