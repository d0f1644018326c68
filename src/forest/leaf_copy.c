#include "postgres.h"

#include "forest/leaf_copy.h"
#include "page/recent_buffers.h"

/* With its query's table, a portion of this many pages about fills a first-level cache. */
#define PORTION_SEGMENTS 5

#define LINES_PER_ESTIMATE 32

/* No segment has more, since an entry has at least its short code and two floats. */
static int
most_segment_rows(const RpfIndex *index)
{
	size_t tile_size = rpf_tile_size(index->frame->sketch, index->meta.short_bits);

	return (int) (BLCKSZ / tile_size + 1) * RPF_LANES;
}

static void *
alloc_column(const RpfLeafCopy *copy, int columns)
{
	return rpf_alloc_aligned(sizeof(float) * ((size_t) copy->capacity * columns + RPF_LANES));
}

RpfLeafCopy *
rpf_leaf_copy_create(RpfIndex *index)
{
	RpfLeafCopy *copy = palloc0(sizeof(RpfLeafCopy));
	int sketch = index->frame->sketch;
	int bits = index->meta.short_bits;
	int units = rpf_unit_count(sketch, bits);

	copy->index = index;
	copy->capacity = PORTION_SEGMENTS * most_segment_rows(index);
	copy->ids = palloc0(sizeof(RpfPackedId) * copy->capacity);
	copy->centre = rpf_alloc_aligned(sizeof(float) * sketch);
	copy->estimates = alloc_column(copy, 1);
	copy->standard_errors = alloc_column(copy, 1);
	if (rpf_has_centres(&index->meta))
		copy->tiles = (RpfTiles){rpf_alloc_aligned(rpf_tiles_size(sketch, bits, copy->capacity)),
								 .sketch = sketch, .bits = bits};
	else
		copy->codes = (RpfShortCodes){alloc_column(copy, units), alloc_column(copy, 1),
									  alloc_column(copy, 1),	 .capacity = copy->capacity,
									  .unit_count = units,		 .bits = bits};
	return copy;
}

bool
rpf_copy_leaf(RpfLeafCopy *copy, const RpfBranch *branch)
{
	RpfCode *centre = &copy->leaf.leaf.centre;

	if (!rpf_lock_branch(copy->index, branch, BUFFER_LOCK_SHARE, &copy->leaf))
		return false;
	if (copy->leaf.kind != RPF_LEAF)
		rpf_corrupted(copy->index, branch->link.block, "leaf has become a node");
	rpf_kernels->code_decode(centre, centre->length, copy->centre);
	*centre = rpf_plain_code(copy->centre, centre->length);
	rpf_unlock_page(&copy->index->pager);
	copy->block = branch->link.block;
	copy->chain = rpf_leaf_chain(&copy->leaf);
	return true;
}

/* Returns how many positions the rows take: those of whole tiles. */
static int
append_tiles(RpfLeafCopy *copy, const RpfTiles *tiles)
{
	size_t size = rpf_tiles_size(tiles->sketch, tiles->bits, tiles->count);
	char *start =
		(char *) copy->tiles.data + rpf_tiles_size(tiles->sketch, tiles->bits, copy->count);

	memcpy(start, tiles->data, size);
	for (int i = tiles->count; i % RPF_LANES != 0; i++)
	{
		RpfTile *last = (RpfTile *) (start + size - rpf_tile_size(tiles->sketch, tiles->bits));

		last->constants[i % RPF_LANES] = INFINITY;
		last->scales[i % RPF_LANES] = 0;
		copy->ids[copy->count + i] = (RpfPackedId){0};
	}
	return RPF_ROUND_TO_LANES(tiles->count);
}

static int
append_short_codes(RpfLeafCopy *copy, const RpfShortCodes *codes)
{
	size_t size = sizeof(float) * codes->count;

	memcpy((float *) copy->codes.radii + copy->count, codes->radii, size);
	memcpy((float *) copy->codes.scales + copy->count, codes->scales, size);
	for (size_t unit = 0; unit < (size_t) codes->unit_count; unit++)
		memcpy((uint32 *) copy->codes.units + unit * copy->capacity + copy->count,
			   codes->units + unit * codes->capacity, size);
	return codes->count;
}

bool
rpf_copy_next_portion(RpfLeafCopy *copy)
{
	RpfIndex *index = copy->index;

	copy->count = 0;
	copy->is_checked = false;
	while (rpf_has_more_portions(copy) && copy->count + most_segment_rows(index) <= copy->capacity)
	{
		RpfRecord record;
		const RpfSegmentView *segment = &record.segment;

		if (!rpf_lock_segment(index, &copy->chain, BUFFER_LOCK_SHARE, &record))
			return false;
		memcpy(copy->ids + copy->count, segment->rows, sizeof(RpfPackedId) * segment->count);
		copy->count += copy->tiles.bits > 0 ? append_tiles(copy, &segment->tiles)
											: append_short_codes(copy, &segment->codes);
		rpf_unlock_page(&index->pager);
		copy->segments++;
	}
	copy->tiles.count = copy->codes.count = copy->count;
	return true;
}

/* A leaf is written on the pages that end with its own, and likely has as many as the last had. */
void
rpf_expect_leaf(RpfLeafCopy *copy, RpfRecordId leaf)
{
	BlockNumber pages = Min(Max(copy->segments, 1) + 1, PORTION_SEGMENTS);
	BlockNumber end = rpf_id_block(leaf) + 1;

	copy->segments = 0;
	copy->expected.count = 0;
	copy->end_expected = end;
	copy->next_expected = Min(end, Max(end - Min(end, pages), copy->block + 1));
	rpf_anticipate_pages(copy->index->relation, copy->next_expected, end - copy->next_expected);
}

static void
load_expected_lines(RpfLeafCopy *copy)
{
	if (copy->expected.count == 0 && copy->next_expected < copy->end_expected)
		copy->expected = rpf_guess_page(copy->index->relation, copy->next_expected++);
	rpf_load_lines(&copy->expected, LINES_PER_ESTIMATE);
}

/* A number that is not finite would hide its row. It would be so for any query, so one will do. */
static void
check_estimates(RpfLeafCopy *copy)
{
	int damaged = 0;

	for (int i = 0; i < copy->count; i++)
		damaged |= !isfinite(copy->estimates[i] + copy->standard_errors[i]) &
				   (copy->ids[i].slot != InvalidOffsetNumber);
	if (damaged)
		rpf_corrupted(copy->index, copy->block, "leaf has an invalid code");
	copy->is_checked = true;
}

void
rpf_estimate_portion(RpfLeafCopy *copy, const RpfQuery *query, RpfCentreScore scored,
					 RpfSumTable *table, RpfLines *ahead)
{
	const RpfCode *centre = &copy->leaf.leaf.centre;

	load_expected_lines(copy);
	if (copy->tiles.bits > 0)
	{
		RpfTileQuery tile_query = rpf_growing_tile_query(
			table, rpf_query_approach(query, centre, scored), copy->tiles.bits);

		rpf_kernels->estimate_tiles(&tile_query, &copy->tiles, ahead, copy->estimates,
									copy->standard_errors);
	}
	else
	{
		int8 weights[RPF_LEAF_QUERY_WEIGHTS];
		RpfLeafQuery leaf_query = {.weights = weights};

		rpf_query_for_leaf(query, centre, scored, copy->codes.bits, &leaf_query);
		rpf_kernels->estimate(&leaf_query, &copy->codes, copy->estimates, copy->standard_errors);
	}
	if (!copy->is_checked)
		check_estimates(copy);
}
