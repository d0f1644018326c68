#include "postgres.h"

#include "am/census.h"
#include "storage/meta.h"
#include "storage/store.h"
#include "storage/tree.h"

RpfCensus *
rpf_take_census(RpfIndex *index)
{
	RpfCensus *census = palloc0(sizeof(RpfCensus));
	RpfSweep *sweep = palloc(sizeof(RpfSweep));

	rpf_sweep_begin(sweep, index, rpf_block_count(index));
	while (rpf_sweep_next(sweep))
	{
		const RpfRecordHeader *header = sweep->record.header;

		census->bytes += (int64) sweep->record.size;
		if (header->kind == RPF_ROW)
		{
			census->rows[-Min(header->tree, 0)]++;
			census->rows_by_bits[header->bits]++;
		}
		else if (header->kind == RPF_FRAME_CHUNK)
			*RPF_APPEND(&census->frame_chunks) = sweep->link;
		else if (header->kind != RPF_ROW_CHUNK)
			*RPF_APPEND(&census->tree_records[RPF_LISTS + header->tree]) = sweep->link;
	}
	pfree(sweep);
	return census;
}

int64
rpf_census_rows(const RpfCensus *census)
{
	int64 rows = 0;

	for (int list = 0; list <= RPF_LISTS; list++)
		rows += census->rows[list];
	return rows;
}

/* A link's unused field takes no part in its order, so it can hold the mark. */
static void
mark_reached(RpfLinks *links, const RpfLink *link)
{
	RpfLink *found = RPF_FIND(links, link, rpf_compare_links);

	if (found != NULL)
		found->unused = 1;
}

static RpfLinks *
drop_reached(RpfLinks *links)
{
	size_t kept = 0;

	for (size_t i = 0; i < links->count; i++)
		if (links->items[i].unused == 0)
			links->items[kept++] = links->items[i];
	links->count = kept;
	return links;
}

RpfLinks *
rpf_stranded_records(RpfIndex *index, RpfCensus *census, int tree, RpfTreeSize *size)
{
	RpfLinks *links = &census->tree_records[RPF_LISTS + tree];
	RpfBranch root = rpf_root_branch(index, tree);
	RpfWalk *walk = rpf_walk_begin(index, &root);

	*size = (RpfTreeSize){0};
	while (rpf_walk_next(walk))
	{
		mark_reached(links, &walk->link);
		size->leaves += walk->record.header->kind == RPF_LEAF;
		size->rows += walk->record.header->kind == RPF_SEGMENT ? walk->record.segment->count : 0;
		size->max_depth = Max(size->max_depth, walk->branch.depth);
	}
	rpf_walk_end(walk);
	return drop_reached(links);
}

RpfLinks *
rpf_stranded_frame_chunks(RpfIndex *index, RpfCensus *census)
{
	RpfLinks reached = {0};

	rpf_frame_chunks(index, &reached);
	for (size_t i = 0; i < reached.count; i++)
		mark_reached(&census->frame_chunks, &reached.items[i]);
	RPF_FREE(&reached);
	return drop_reached(&census->frame_chunks);
}
