#include "postgres.h"

#include "forest/decode.h"
#include "forest/entries.h"
#include "forest/leaf_write.h"
#include "forest/v2_segments.h"
#include "page/space.h"

/*
 * Rounding a centre may move it by this share of the leaf's spread. Less gains the real sets
 * nothing.
 */
#define CENTRE_TOLERANCE 0.125F
#define CENTRE_SAMPLE 1024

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

static size_t
leaf_record_size(const RpfLeafWriter *writer)
{
	return sizeof(RpfV1Leaf) + rpf_code_size(sketch_of(writer->index), writer->leaf->header.bits);
}

/* Under cuts, a new segment has room for as many rows again, up to the leaf's limit. */
static int64
roomy_capacity(const RpfLeafWriter *writer, int64 left)
{
	int64 room = Min(writer->expected_rows, writer->index->meta.leaf_size - writer->expected_rows);

	return left + Max(0, room);
}

/*
 * Under centres, leaves are longer than a page as often as not, so segments are cut to fill pages.
 * The last goes on one page with the leaf's own record, where a search finds both at once.
 */
static int64
fitted_capacity(const RpfLeafWriter *writer, int64 left)
{
	size_t reserved = MAXALIGN(leaf_record_size(writer) + sizeof(ItemIdData));
	size_t rooms[] = {rpf_room_in_area(&writer->index->pager, RPF_AREA_SEGMENTS),
					  RPF_MAX_RECORD_SIZE};
	const RpfMeta *meta = &writer->index->meta;

	for (size_t i = 0; i < lengthof(rooms); i++)
	{
		int64 all_but_a_tile = RPF_ROUND_TO_LANES(left) - RPF_LANES;
		int64 capacity = Min(all_but_a_tile, rpf_v2_capacity_within(meta, rooms[i]));

		if (left <= rpf_v2_capacity_within(meta, rooms[i] - Min(reserved, rooms[i])))
			break;
		if (capacity > 0)
			return capacity;
	}
	return left;
}

static void
start_segment(RpfLeafWriter *writer, uint32 position)
{
	const RpfMeta *meta = &writer->index->meta;
	RpfV1Leaf *leaf = writer->leaf;
	int64 left = Max(1, writer->expected_rows - writer->rows);

	rpf_init_segment(meta, writer->segment, leaf->header.tree,
					 rpf_tree_has_centres(meta, leaf->header.tree) ? fitted_capacity(writer, left)
																   : roomy_capacity(writer, left));
	writer->segment->older = leaf->newest_segment;
	writer->segment->position = position;
	writer->segment->older_rows = Min(writer->rows, PG_UINT32_MAX);
}

static void
write_segment(RpfLeafWriter *writer)
{
	writer->leaf->newest_segment =
		rpf_add_record(&writer->index->pager, RPF_AREA_SEGMENTS, writer->segment,
					   rpf_segment_size(&writer->index->meta, writer->segment));
}

/* One that may be a crowd takes the last tier, so that any number of fences can be put above it. */
static uint32
tier_of_leaf(const RpfMeta *meta, uint32 tier, int64 rows)
{
	return meta->version > 1 && rows > meta->leaf_size ? PG_UINT32_MAX - 1 : tier;
}

RpfLeafWriter *
rpf_leaf_begin(RpfIndex *index, int tree, uint32 tier, int64 rows, const RpfMember *typical,
			   int64 typical_count)
{
	RpfLeafWriter *writer = palloc(sizeof(RpfLeafWriter));

	memset(writer, 0, offsetof(RpfLeafWriter, leaf_space));
	writer->index = index;
	writer->expected_rows = rows;
	writer->leaf = (RpfV1Leaf *) writer->leaf_space.data;
	writer->segment = (RpfV1Segment *) writer->segment_space.data;
	*writer->leaf = (RpfV1Leaf){.header = {.kind = RPF_V1_LEAF, .tree = (int16) tree},
								.tier = tier_of_leaf(&index->meta, tier, rows)};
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
	rpf_encode_entry(&writer->index->meta, &writer->centre, &member->code, &entry);
	rpf_push_entry(&writer->index->meta, writer->segment, member, &entry);
	writer->leaf->radius = fmaxf(writer->leaf->radius, entry.radius);
	writer->squares += (double) entry.radius * entry.radius;
	writer->rows++;
}

/* Also reports the segment written last. */
static RpfSubtree
finish_leaf(RpfLeafWriter *writer, RpfLink *newest)
{
	RpfV1Leaf *leaf = writer->leaf;
	bool has_centres = rpf_tree_has_centres(&writer->index->meta, leaf->header.tree);
	RpfSubtree subtree = {.rows = writer->rows, .leaves = writer->rows > 0};

	if (writer->rows > 0)
	{
		write_segment(writer);
		leaf->built_rows = Min(writer->rows, PG_UINT32_MAX);
		leaf->spread = (float) sqrt(writer->squares / (double) writer->rows);
		subtree.link =
			rpf_add_record(&writer->index->pager, has_centres ? RPF_AREA_SEGMENTS : RPF_AREA_NODES,
						   leaf, leaf_record_size(writer));
		if (has_centres)
			subtree.outline = rpf_copy_outline((RpfOutline){writer->centre, leaf->spread, 1});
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
rpf_write_leaf(RpfIndex *index, int tree, uint32 tier, const RpfMember *members, int64 count)
{
	RpfLeafWriter *writer;

	if (count == 0)
		return (RpfSubtree){0};
	writer = rpf_leaf_begin(index, tree, tier, count, members, count);
	for (int64 i = 0; i < count; i++)
		rpf_leaf_add(writer, &members[i]);
	return rpf_leaf_finish(writer);
}

bool
rpf_start_leaf(RpfIndex *index, const RpfBranch *branch, const RpfMember *member)
{
	RpfLeafWriter *writer =
		rpf_leaf_begin(index, branch->tree, rpf_tier_at(&index->meta, branch), 1, member, 1);
	RpfLink written[2];
	RpfLinks links = {written, 2, 2};

	rpf_leaf_add(writer, member);
	written[0] = finish_leaf(writer, &written[1]).link;
	if (rpf_switch_branch(index, branch, written[0]))
		return true;
	rpf_free_records(&index->pager, &links);
	return false;
}
