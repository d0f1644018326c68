#include "postgres.h"

#include "forest/leaf_write.h"
#include "shape/cells.h"

static RpfRowId *
ids_of(const RpfCells *cells)
{
	return (RpfRowId *) (cells->items + cells->count);
}

/* A counting sort. */
RpfCells *
rpf_cells_create(const RpfRowIds *tagged, int count)
{
	size_t header = offsetof(RpfCells, items) + sizeof(RpfCell) * count;
	size_t size = header + sizeof(RpfRowId) * tagged->count;
	RpfCells *cells = memset(rpf_resize(NULL, size), 0, header);
	int64 first = 0;

	cells->size = size;
	cells->count = count;
	for (size_t i = 0; i < tagged->count; i++)
		cells->items[rpf_tagged_cell(tagged->items[i])].rows++;
	for (RpfCell *cell = cells->items; cell < cells->items + count; cell++)
	{
		cell->first = first;
		first += cell->rows;
		cell->rows = 0;
	}
	for (size_t i = 0; i < tagged->count; i++)
	{
		RpfCell *cell = &cells->items[rpf_tagged_cell(tagged->items[i])];

		ids_of(cells)[cell->first + cell->rows++] = tagged->items[i] & RPF_ID_MASK;
	}
	return cells;
}

RpfRowSource
rpf_rows_of_cell(RpfIndex *index, const RpfCells *cells, int cell)
{
	RpfRowIds ids = {ids_of(cells) + cells->items[cell].first, cells->items[cell].rows};

	return rpf_source_of_ids(index, cells->tree, &ids);
}

int64
rpf_write_cell(RpfIndex *index, RpfCells *cells, int cell)
{
	RpfRowSource rows = rpf_rows_of_cell(index, cells, cell);
	RpfBatch *batch;
	RpfSubtree leaf;

	if (rows.count == 0 || rows.count > index->meta.leaf_size)
		return 0;
	batch = rpf_batch_load(&rows, RPF_LEAST_BUILD_MEMORY);
	rpf_source_close(&rows);
	if (batch == NULL)
		return 0;
	leaf = rpf_write_leaf(index, cells->tree, cells->tier, batch->members, batch->count);
	cells->items[cell].leaf = leaf.link;
	pfree((void *) leaf.outline.centre.data);
	rpf_batch_free(batch);
	return leaf.rows;
}

RpfSubtree
rpf_leaf_of_cell(RpfIndex *index, const RpfCells *cells, int cell)
{
	RpfBranch branch = {cells->items[cell].leaf, .least_tier = cells->tier,
						.tree = (int16) cells->tree};
	RpfSubtree leaf = {.link = branch.link, .rows = cells->items[cell].rows, .leaves = 1};
	RpfRecord record;

	rpf_lock_kept_branch(index, &branch, BUFFER_LOCK_SHARE, &record);
	leaf.outline = rpf_copy_outline(rpf_outline_of(&record));
	rpf_unlock_page(&index->pager);
	return leaf;
}
