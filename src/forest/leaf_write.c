#include "postgres.h"

#include "forest/decode.h"
#include "forest/leaf_write.h"
#include "forest/records.h"
#include "forest/v1.h"
#include "page/space.h"

/*
 * Rounding a centre may move it by this share of the leaf's spread. Less gains the real sets
 * nothing.
 */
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
	RpfV1Leaf *leaf;
	RpfCode centre; /* of no bits if the leaf is bare */
	RpfV1Segment *segment;
	PGAlignedBlock leaf_space;
	PGAlignedBlock segment_space;
};

static int
sketch_of(const RpfIndex *index)
{
	return rpf_sketch_length(index->meta.dimensions);
}

static size_t
segment_size(const RpfIndex *index, const RpfV1Segment *segment)
{
	return sizeof(*segment) +
		   rpf_v1_entry_size(sketch_of(index), segment->header.bits) * segment->capacity;
}

static void
init_segment(const RpfIndex *index, RpfV1Segment *segment, int tree, int64 capacity)
{
	int bits = rpf_tree_short_bits(&index->meta, tree);

	capacity = Max(capacity, bits > 0 ? RPF_V1_MIN_CODED_CAPACITY : MIN_BARE_CAPACITY);
	*segment = (RpfV1Segment){
		.header = {.kind = RPF_V1_SEGMENT, .bits = (uint8) bits, .tree = (int16) tree},
		.capacity = (uint16) Min(capacity, rpf_segment_capacity(&index->meta, tree))};
	memset(segment->data, 0, segment_size(index, segment) - sizeof(*segment));
}

static void
encode_entry(const RpfIndex *index, const RpfCode *centre, const RpfCode *row, RpfShortCode *entry)
{
	if (centre->bits > 0)
		rpf_short_encode_row(row, centre, index->meta.short_bits, entry);
	else
		*entry = (RpfShortCode){0};
}

static void
push_entry(const RpfIndex *index, RpfV1Segment *segment, RpfRowId id, const RpfShortCode *entry)
{
	RpfSegmentView view = rpf_v1_view_segment(&index->meta, segment);

	((RpfPackedId *) view.rows)[segment->count] = rpf_pack_id(id);
	if (view.codes.bits > 0)
		rpf_short_codes_put(&view.codes, segment->count, entry);
	segment->count++;
}

static RpfCode
choose_centre(RpfV1Leaf *leaf, int sketch, const RpfMember *members, int64 count)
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
	return centre;
}

/* A new segment has room for as many rows again, up to the leaf's limit. */
static void
start_segment(RpfLeafWriter *writer, uint32 position)
{
	RpfV1Leaf *leaf = writer->leaf;
	int64 left = Max(1, writer->expected_rows - writer->rows);
	int64 room = Min(writer->expected_rows, writer->index->meta.leaf_size - writer->expected_rows);

	init_segment(writer->index, writer->segment, leaf->header.tree, left + Max(0, room));
	writer->segment->older = leaf->newest_segment;
	writer->segment->position = position;
	writer->segment->older_rows = Min(writer->rows, PG_UINT32_MAX);
}

static void
write_segment(RpfLeafWriter *writer)
{
	writer->leaf->newest_segment =
		rpf_add_record(&writer->index->pager, RPF_AREA_SEGMENTS, writer->segment,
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
	writer->leaf = (RpfV1Leaf *) writer->leaf_space.data;
	writer->segment = (RpfV1Segment *) writer->segment_space.data;
	*writer->leaf =
		(RpfV1Leaf){.header = {.kind = RPF_V1_LEAF, .tree = (int16) tree}, .depth = depth};
	if (rpf_tree_short_bits(&index->meta, tree) > 0)
		writer->centre = choose_centre(writer->leaf, sketch_of(index), typical, typical_count);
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
	encode_entry(writer->index, &writer->centre, &member->code, &entry);
	push_entry(writer->index, writer->segment, member->id, &entry);
	writer->leaf->radius = fmaxf(writer->leaf->radius, entry.radius);
	writer->squares += (double) entry.radius * entry.radius;
	writer->rows++;
}

/* Also reports the segment written last. */
static RpfSubtree
finish_leaf(RpfLeafWriter *writer, RpfLink *newest)
{
	RpfV1Leaf *leaf = writer->leaf;
	RpfSubtree subtree = {.rows = writer->rows, .leaves = writer->rows > 0};

	if (writer->rows > 0)
	{
		write_segment(writer);
		leaf->built_rows = Min(writer->rows, PG_UINT32_MAX);
		leaf->spread = (float) sqrt(writer->squares / (double) writer->rows);
		subtree.link = rpf_add_record(
			&writer->index->pager, RPF_AREA_NODES, leaf,
			sizeof(*leaf) + rpf_code_size(sketch_of(writer->index), leaf->header.bits));
	}
	*newest = leaf->newest_segment;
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

/* Returns false if another backend has started a leaf there first. */
static bool
start_leaf(RpfIndex *index, const RpfBranch *branch, const RpfMember *member)
{
	RpfLeafWriter *writer = rpf_leaf_begin(index, branch->tree, branch->depth, 1, member, 1);
	RpfLink written[2];
	RpfLinks links = {written, 2, 2};

	rpf_leaf_add(writer, member);
	written[0] = finish_leaf(writer, &written[1]).link;
	if (rpf_switch_branch(index, branch, written[0]))
		return true;
	rpf_free_records(&index->pager, &links);
	return false;
}

/* The spread of a leaf once a segment has one more row. Older segments keep the old spread. */
static float
spread_with(const RpfSegmentView *segment, float spread, float radius)
{
	const RpfShortCodes *codes = &segment->codes;
	double squares = (double) spread * spread * segment->older_rows + (double) radius * radius;

	for (int i = 0; i < codes->count && codes->bits > 0; i++)
		squares += (double) codes->radii[i] * codes->radii[i];
	return (float) sqrt(squares / ((double) segment->older_rows + codes->count + 1));
}

/* What an append has seen and done, from one page lock to the next. */
typedef struct Append
{
	const RpfBranch *branch;
	RpfShortCode entry;
	RpfLeafView leaf;		/* as first read; its centre is no longer valid */
	RpfSegmentView segment; /* the newest, before the row; its arrays are no longer valid */
	float spread;			/* with the row */
	bool overflows;			/* the row is in a segment of its own, which is not linked in yet */
	RpfLink overflow;
} Append;

/* Write a segment with one row, to go in front of a full one. */
static RpfLink
write_overflow(RpfIndex *index, const Append *append, RpfRowId id)
{
	PGAlignedBlock space;
	RpfV1Segment *segment = (RpfV1Segment *) space.data;
	int64 rows = (int64) append->segment.older_rows + append->segment.count;
	int64 room = index->meta.leaf_size - rows;

	/* A leaf that has just reached its limit is about to be split, and needs little. */
	init_segment(index, segment, append->branch->tree, Min(rows, room < 0 ? -room : room));
	segment->older = append->leaf.newest_segment;
	segment->position = append->segment.position + 1;
	segment->older_rows = Min(rows, PG_UINT32_MAX);
	push_entry(index, segment, id, &append->entry);
	return rpf_add_record(&index->pager, RPF_AREA_SEGMENTS, segment, segment_size(index, segment));
}

static void
add_to_segment(RpfIndex *index, Append *append, RpfChain *chain, RpfRowId id)
{
	BlockNumber block = append->leaf.newest_segment.block;
	RpfRecord record;

	if (!rpf_lock_segment(index, chain, BUFFER_LOCK_EXCLUSIVE, &record))
		rpf_corrupted(index, block, RPF_DANGLING_LINK);
	append->segment = record.segment;
	append->spread = spread_with(&record.segment, append->leaf.spread, append->entry.radius);
	if (!isfinite(append->spread) || !isfinite(append->entry.radius))
		rpf_corrupted(index, block, "leaf has an invalid code");

	append->overflows = record.segment.count == record.segment.codes.capacity;
	if (append->overflows)
	{
		rpf_unlock_page(&index->pager);
		append->overflow = write_overflow(index, append, id);
	}
	else
	{
		push_entry(index, rpf_edit_page(&index->pager, record.stored.bytes), id, &append->entry);
		rpf_log_and_unlock_page(&index->pager);
	}
}

/* Returns false if a segment was to be linked in, but another has been since the leaf was read. */
static bool
update_leaf(RpfIndex *index, const Append *append)
{
	RpfRecord record;
	RpfV1Leaf *leaf;

	if (!append->overflows && append->entry.radius <= append->leaf.radius &&
		fabsf(append->spread - append->leaf.spread) <= SPREAD_TOLERANCE * append->leaf.spread)
		return true;
	rpf_lock_kept_branch(index, append->branch, BUFFER_LOCK_EXCLUSIVE, &record);
	if (append->overflows &&
		!rpf_links_equal(record.leaf.newest_segment, append->leaf.newest_segment))
	{
		rpf_unlock_page(&index->pager);
		return false;
	}
	leaf = rpf_edit_page(&index->pager, record.stored.bytes);
	if (append->overflows)
		leaf->newest_segment = append->overflow;
	if (append->entry.radius > leaf->radius)
		leaf->radius = append->entry.radius * RADIUS_HEADROOM;
	leaf->spread = append->spread;
	rpf_log_and_unlock_page(&index->pager);
	return true;
}

/*
 * Other inserts work on the leaf at the same time, and only one page can be locked. So this takes
 * three steps, each of which stays right whatever happened after the one before:
 *
 * 1. Read the leaf. Its centre never changes, and the switch lock keeps it and its segments.
 * 2. Add the row to the segment that was then the newest. If that no longer is, it is still in the
 *    chain. If it is full, write a new one, which nobody else can see yet.
 * 3. Bring the leaf up to date. The radius only grows, so one that was enough in step 1 still is.
 *    The spread only guides searches, so a lost update to it is harmless. A new segment is linked
 *    in only in front of the one that it names, or else it would cut another insert's out.
 *
 * The row goes in before the leaf's radius covers it. No snapshot can see the row in between, and
 * after a crash there none ever will.
 */
bool
rpf_leaf_append(RpfIndex *index, const RpfBranch *branch, const RpfMember *member, int64 *rows)
{
	Append append;
	RpfLinks unused = {&append.overflow, 1, 1};
	RpfRecord record;
	RpfChain chain;

	*rows = 1;
	if (rpf_link_is_null(branch->link))
		return start_leaf(index, branch, member);
	rpf_lock_kept_branch(index, branch, BUFFER_LOCK_SHARE, &record);
	append.branch = branch;
	append.leaf = record.leaf;
	chain = rpf_leaf_chain(&record);
	encode_entry(index, &record.leaf.centre, &member->code, &append.entry);
	rpf_unlock_page(&index->pager);

	add_to_segment(index, &append, &chain, member->id);
	*rows += (int64) append.segment.older_rows + append.segment.count;
	if (update_leaf(index, &append))
		return true;
	rpf_free_records(&index->pager, &unused);
	return false;
}

static void
move_entry(const RpfSegmentView *segment, int from, int to)
{
	RpfShortCode code;

	((RpfPackedId *) segment->rows)[to] = segment->rows[from];
	if (segment->codes.bits == 0)
		return;
	rpf_short_codes_get(&segment->codes, from, &code);
	rpf_short_codes_put(&segment->codes, to, &code);
}

static bool
is_among(const RpfRowIds *sorted, RpfPackedId packed)
{
	RpfRowId id = rpf_unpack_id(packed);

	return RPF_FIND(sorted, &id, rpf_compare_ids) != NULL;
}

/* The copy spares most segments an exclusive lock. Rows that came after it are not dead. */
void
rpf_segment_remove(RpfIndex *index, RpfLink link, const RpfSegmentView *copy, const RpfRowIds *dead)
{
	bool has_dead_row = false;
	RpfRecord record;
	RpfV1Segment *segment;
	RpfSegmentView view;

	for (int i = 0; i < copy->count && !has_dead_row; i++)
		has_dead_row = is_among(dead, copy->rows[i]);
	if (!has_dead_row)
		return;
	if (!rpf_lock_record(index, link, BUFFER_LOCK_EXCLUSIVE, &record))
		rpf_corrupted(index, link.block, RPF_DANGLING_LINK);
	segment = rpf_edit_page(&index->pager, record.stored.bytes);
	view = rpf_v1_view_segment(&index->meta, segment);
	for (int i = segment->count - 1; i >= 0; i--)
		if (is_among(dead, view.rows[i]))
			move_entry(&view, --segment->count, i);
	rpf_log_and_unlock_page(&index->pager);
}
