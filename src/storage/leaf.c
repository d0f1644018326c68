#include "postgres.h"

#include "miscadmin.h"

#include "storage/leaf.h"
#include "storage/space.h"

/* Rounding a centre may move it by this share of the leaf's spread. */
#define CENTRE_TOLERANCE 0.125F
#define CENTRE_SAMPLE 1024
#define MIN_BARE_CAPACITY 4

/* A leaf's record is rewritten only for a change this large, and its radius grows with room. */
#define SPREAD_TOLERANCE 0.03F
#define RADIUS_HEADROOM 1.03F

struct RpfLeafWriter
{
	RpfIndex *index;
	int64 expected_rows;
	int64 rows;
	double squares;
	RpfLeafRecord *leaf;
	RpfSegmentRecord *segment;
	PGAlignedBlock leaf_space;
	PGAlignedBlock segment_space;
};

static int
sketch_of(const RpfIndex *index)
{
	return rpf_sketch_length(index->meta.dimensions);
}

static size_t
segment_size(const RpfIndex *index, const RpfSegmentRecord *segment)
{
	return sizeof(*segment) +
		   rpf_entry_size(sketch_of(index), segment->header.bits) * segment->capacity;
}

static void
init_segment(const RpfIndex *index, RpfSegmentRecord *segment, int tree, int64 capacity)
{
	int bits = rpf_tree_short_bits(&index->meta, tree);

	capacity = Max(capacity, bits > 0 ? RPF_MIN_CODED_CAPACITY : MIN_BARE_CAPACITY);
	*segment = (RpfSegmentRecord){
		.header = {.kind = RPF_SEGMENT, .bits = (uint8) bits, .tree = (int16) tree},
		.capacity = (uint16) Min(capacity, rpf_page_capacity(sketch_of(index), bits))};
	memset(segment->data, 0, segment_size(index, segment) - sizeof(*segment));
}

static void
encode_entry(const RpfIndex *index, const RpfLeafRecord *leaf, const RpfCode *row,
			 RpfShortCode *entry)
{
	RpfCode centre = rpf_leaf_centre(&index->meta, leaf);

	if (centre.bits > 0)
		rpf_short_encode_row(row, &centre, (int) index->meta.short_bits, entry);
	else
		*entry = (RpfShortCode){0};
}

static void
push_entry(const RpfIndex *index, RpfSegmentRecord *segment, uint64 id, const RpfShortCode *entry)
{
	RpfShortCodes codes = rpf_segment_codes(&index->meta, segment);
	int position = segment->count++;

	((ItemPointerData *) rpf_segment_rows(&index->meta, segment))[position] = rpf_id_pointer(id);
	if (codes.bits == 0)
		return;
	for (int unit = 0; unit < codes.unit_count; unit++)
		((uint32 *) codes.units)[unit * codes.capacity + position] = entry->units[unit];
	((float *) codes.radii)[position] = entry->radius;
	((float *) codes.scales)[position] = entry->scale;
}

static void
choose_centre(RpfLeafRecord *leaf, int sketch, const RpfMember *members, int64 count)
{
	float first[RPF_MAX_SKETCH];
	float offset[RPF_MAX_SKETCH];
	float mean[RPF_MAX_SKETCH];
	int64 stride = (count + CENTRE_SAMPLE - 1) / CENTRE_SAMPLE;
	int64 sampled = (count + stride - 1) / stride;
	float squares = 0;
	RpfCode centre;

	/* Offsets from one member keep their precision in a tight cluster far from the origin. */
	rpf_kernels->code_decode(&members[0].code, sketch, first);
	memset(mean, 0, sizeof(float) * sketch);
	for (int64 i = stride; i < count; i += stride)
	{
		rpf_kernels->code_subtract(first, &members[i].code, sketch, offset);
		rpf_kernels->add_scaled(mean, offset, -1 / (float) sampled, sketch);
		squares += rpf_dot(offset, offset, sketch) / (float) sampled;
	}
	squares = fmaxf(0, squares - rpf_dot(mean, mean, sketch));
	rpf_kernels->add_scaled(mean, first, 1, sketch);

	centre = rpf_encode(mean, sketch, 8, CENTRE_TOLERANCE * sqrtf(squares), leaf->data).code;
	leaf->header.bits = centre.bits;
	leaf->scale = centre.scale;
}

/* A new segment has room for as many rows again, up to the leaf's limit. */
static void
start_segment(RpfLeafWriter *writer, uint32 position)
{
	RpfLeafRecord *leaf = writer->leaf;
	int64 left = Max(1, writer->expected_rows - writer->rows);
	int64 room = Min(writer->expected_rows, writer->index->meta.leaf_size - writer->expected_rows);

	init_segment(writer->index, writer->segment, leaf->header.tree, left + Max(0, room));
	writer->segment->older = leaf->newest;
	writer->segment->position = position;
	writer->segment->older_rows = Min(writer->rows, PG_UINT32_MAX);
}

static void
write_segment(RpfLeafWriter *writer)
{
	writer->leaf->newest = rpf_add_record(writer->index, &writer->segment->header,
										  segment_size(writer->index, writer->segment));
}

RpfLeafWriter *
rpf_leaf_begin(RpfIndex *index, int tree, uint32 depth, int64 rows, const RpfMember *typical,
			   int64 typical_count)
{
	RpfLeafWriter *writer = palloc(sizeof(RpfLeafWriter));

	memset(writer, 0, offsetof(RpfLeafWriter, leaf_space));
	writer->index = index;
	writer->expected_rows = rows;
	writer->leaf = (RpfLeafRecord *) writer->leaf_space.data;
	writer->segment = (RpfSegmentRecord *) writer->segment_space.data;
	*writer->leaf =
		(RpfLeafRecord){.header = {.kind = RPF_LEAF, .tree = (int16) tree}, .depth = depth};
	if (rpf_tree_short_bits(&index->meta, tree) > 0)
		choose_centre(writer->leaf, sketch_of(index), typical, typical_count);
	start_segment(writer, 0);
	return writer;
}

void
rpf_leaf_add(RpfLeafWriter *writer, const RpfMember *member)
{
	RpfShortCode entry;

	if (writer->segment->count == writer->segment->capacity)
	{
		CHECK_FOR_INTERRUPTS();
		write_segment(writer);
		start_segment(writer, writer->segment->position + 1);
	}
	encode_entry(writer->index, writer->leaf, &member->code, &entry);
	push_entry(writer->index, writer->segment, member->id, &entry);
	writer->leaf->radius = fmaxf(writer->leaf->radius, entry.radius);
	writer->squares += (double) entry.radius * entry.radius;
	writer->rows++;
}

/* Also reports the segment written last. */
static RpfSubtree
finish_leaf(RpfLeafWriter *writer, RpfLink *newest)
{
	RpfLeafRecord *leaf = writer->leaf;
	RpfSubtree subtree = {.rows = writer->rows, .leaves = writer->rows > 0};

	if (writer->rows > 0)
	{
		write_segment(writer);
		leaf->built_rows = Min(writer->rows, PG_UINT32_MAX);
		leaf->spread = (float) sqrt(writer->squares / (double) writer->rows);
		subtree.link = rpf_add_record(
			writer->index, &leaf->header,
			sizeof(*leaf) + rpf_code_size(sketch_of(writer->index), leaf->header.bits));
	}
	*newest = leaf->newest;
	pfree(writer);
	return subtree;
}

RpfSubtree
rpf_leaf_finish(RpfLeafWriter *writer)
{
	RpfLink newest;

	return finish_leaf(writer, &newest);
}

RpfSubtree
rpf_write_leaf(RpfIndex *index, int tree, uint32 depth, const RpfMember *members, int64 count)
{
	RpfLeafWriter *writer;

	if (count == 0)
		return (RpfSubtree){0};
	writer = rpf_leaf_begin(index, tree, depth, count, members, count);
	for (int64 i = 0; i < count; i++)
		rpf_leaf_add(writer, &members[i]);
	return rpf_leaf_finish(writer);
}

static int64
start_leaf(RpfIndex *index, const RpfBranch *branch, const RpfMember *member)
{
	RpfLeafWriter *writer = rpf_leaf_begin(index, branch->tree, branch->depth, 1, member, 1);
	RpfLink written[2];
	RpfLinks links = {written, 2, 2};

	rpf_leaf_add(writer, member);
	written[0] = finish_leaf(writer, &written[1]).link;
	if (rpf_switch_branch(index, branch, written[0]))
		return 1;
	rpf_free_records(index, &links);
	return 0;
}

/* The spread of a leaf once a segment has one more row. Older segments keep the old spread. */
static float
spread_with(const RpfIndex *index, const RpfSegmentRecord *segment, float spread, float radius)
{
	RpfShortCodes codes = rpf_segment_codes(&index->meta, segment);
	double squares = (double) spread * spread * segment->older_rows + (double) radius * radius;

	for (int i = 0; i < codes.count && codes.bits > 0; i++)
		squares += (double) codes.radii[i] * codes.radii[i];
	return (float) sqrt(squares / ((double) segment->older_rows + codes.count + 1));
}

/* Write a segment with one row, to go in front of a full one. */
static RpfLink
write_overflow(RpfIndex *index, const RpfSegmentRecord *full, RpfLink full_link, uint64 id,
			   const RpfShortCode *entry)
{
	PGAlignedBlock space;
	RpfSegmentRecord *segment = (RpfSegmentRecord *) space.data;
	int64 rows = (int64) full->older_rows + full->count;
	int64 room = index->meta.leaf_size - rows;

	/* A leaf that has just reached its limit is about to be split, and needs little. */
	init_segment(index, segment, full->header.tree, Min(rows, room < 0 ? -room : room));
	segment->older = full_link;
	segment->position = full->position + 1;
	segment->older_rows = Min(rows, PG_UINT32_MAX);
	push_entry(index, segment, id, entry);
	return rpf_add_record(index, &segment->header, segment_size(index, segment));
}

/* Returns false if a segment was to be linked in, but another has been since `seen` was read. */
static bool
update_leaf(RpfIndex *index, const RpfBranch *branch, RpfLink seen, RpfLink newest, float spread,
			float radius)
{
	bool adds_segment = !rpf_links_equal(seen, newest);
	RpfRecord record;
	RpfLeafRecord *leaf;

	rpf_lock_kept_branch(index, branch, BUFFER_LOCK_EXCLUSIVE, &record);
	if (adds_segment && !rpf_links_equal(record.leaf->newest, seen))
	{
		rpf_unlock(index);
		return false;
	}
	leaf = rpf_edit(index, record.leaf);
	if (adds_segment)
		leaf->newest = newest;
	if (radius > leaf->radius)
		leaf->radius = radius * RADIUS_HEADROOM;
	leaf->spread = spread;
	rpf_commit(index);
	return true;
}

/*
 * The row goes in before the leaf's radius covers it. No snapshot can see the row in between, and
 * after a crash there none ever will.
 */
int64
rpf_leaf_append(RpfIndex *index, const RpfBranch *branch, const RpfMember *member)
{
	RpfShortCode entry;
	RpfRecord record;
	RpfLeafRecord leaf;
	RpfChain chain;
	RpfLink newest;
	RpfLinks unused = {&newest, 1, 1};
	const RpfSegmentRecord *segment;
	RpfSegmentRecord before;
	float spread;

	if (rpf_link_is_null(branch->link))
		return start_leaf(index, branch, member);
	rpf_lock_kept_branch(index, branch, BUFFER_LOCK_SHARE, &record);
	leaf = *record.leaf;
	encode_entry(index, record.leaf, &member->code, &entry);
	rpf_unlock(index);

	chain = rpf_leaf_chain(&leaf);
	segment = rpf_lock_segment(index, &chain, BUFFER_LOCK_EXCLUSIVE);
	if (segment == NULL)
		rpf_corrupted(index, leaf.newest.block, "link leads to no record");
	before = *segment;
	spread = spread_with(index, segment, leaf.spread, entry.radius);
	if (!isfinite(spread) || !isfinite(entry.radius))
		rpf_corrupted(index, leaf.newest.block, "leaf has an invalid code");

	newest = leaf.newest;
	if (before.count < before.capacity)
	{
		push_entry(index, rpf_edit(index, segment), member->id, &entry);
		rpf_commit(index);
	}
	else
	{
		rpf_unlock(index);
		newest = write_overflow(index, &before, leaf.newest, member->id, &entry);
	}

	if ((before.count == before.capacity || entry.radius > leaf.radius ||
		 fabsf(spread - leaf.spread) > SPREAD_TOLERANCE * leaf.spread) &&
		!update_leaf(index, branch, leaf.newest, newest, spread, entry.radius))
	{
		rpf_free_records(index, &unused);
		return 0;
	}
	return (int64) before.older_rows + before.count + 1;
}

static void
move_entry(const RpfMeta *meta, RpfSegmentRecord *segment, int from, int to)
{
	RpfShortCodes codes = rpf_segment_codes(meta, segment);
	ItemPointerData *rows = (ItemPointerData *) rpf_segment_rows(meta, segment);

	rows[to] = rows[from];
	/* Radii and scales follow the units as two more columns of the same width. */
	for (int column = 0; column < codes.unit_count + 2 && codes.bits > 0; column++)
		memmove(segment->data + sizeof(uint32) * (column * codes.capacity + to),
				segment->data + sizeof(uint32) * (column * codes.capacity + from), sizeof(uint32));
}

void
rpf_segment_remove(RpfIndex *index, RpfLink link, const RpfIds *dead)
{
	RpfRecord record;
	RpfSegmentRecord *segment;

	if (!rpf_lock_record(index, link, BUFFER_LOCK_EXCLUSIVE, &record))
		rpf_corrupted(index, link.block, "link leads to no record");
	segment = rpf_edit(index, record.segment);
	for (int i = segment->count - 1; i >= 0; i--)
	{
		uint64 id = rpf_pointer_id(&rpf_segment_rows(&index->meta, segment)[i]);

		if (RPF_FIND(dead, &id, rpf_compare_ids) != NULL)
			move_entry(&index->meta, segment, --segment->count, i);
	}
	rpf_commit(index);
}
