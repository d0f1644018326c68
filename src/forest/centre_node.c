#include "postgres.h"

#include "core/select.h"
#include "core/settling.h"
#include "forest/centre_node.h"
#include "forest/entries.h"
#include "forest/v2.h"
#include "page/space.h"

/* Rounding a node's centre may move it by this share of the spread of its children's centres. */
#define CENTRE_TOLERANCE 0.25F

/* A child is an outlier if its squared distance is this many times that of all but an eighth. */
#define OUTLIER_RATIO 64
#define OUTLIER_SHARE 8

/* One child as its parent stores it. */
typedef struct Entry
{
	RpfShortCode code;
	float bias;
	uint8 leaves;
} Entry;

RpfOutline
rpf_outline_of(const RpfRecord *record)
{
	const RpfNodeView *node = &record->node;

	if (record->kind == RPF_LEAF)
		return (RpfOutline){record->leaf.centre, record->leaf.spread, 1};
	return (RpfOutline){node->centres.own, node->centres.spread, Max(node->built_leaves, 2)};
}

RpfOutline
rpf_copy_outline(RpfOutline outline)
{
	size_t size = rpf_code_size(outline.centre.length, outline.centre.bits);

	outline.centre.data = memcpy(palloc(size), outline.centre.data, size);
	return outline;
}

static RpfV2NodeShape
smallest_shape(const RpfMeta *meta, int count)
{
	return (RpfV2NodeShape){rpf_sketch_length(meta->dimensions), 8, meta->short_bits, count};
}

int
rpf_node_capacity(const RpfMeta *meta)
{
	int count = RPF_MAX_CHILDREN;

	while (rpf_v2_node_size(smallest_shape(meta, count)) > RPF_MAX_RECORD_SIZE)
		count--;
	return count;
}

/* Rows are routed by plain distance whatever the metric, so the code is for that. */
static void
encode_entry(const RpfMeta *meta, const RpfNodeView *node, const RpfOutline *outline, Entry *entry)
{
	const RpfCode *own = &node->centres.own;

	rpf_tile_encode(&outline->centre, own, node->centres.tiles.bits, false, &entry->code);
	entry->bias = rpf_child_bias(meta->metric, &outline->centre, outline->spread, own);
	entry->leaves = Min(outline->leaves, PG_UINT8_MAX);
}

void
rpf_outline_child(const RpfMeta *meta, void *node, int child, const RpfOutline *outline)
{
	RpfNodeView view = rpf_v2_view_node(meta, node);
	Entry entry;

	encode_entry(meta, &view, outline, &entry);
	rpf_tiles_put(&view.centres.tiles, child, &entry.code);
	((float *) view.centres.biases)[child] = entry.bias;
	((uint8 *) view.centres.leaves)[child] = entry.leaves;
}

bool
rpf_outlines_child(const RpfMeta *meta, const RpfNodeView *node, int child,
				   const RpfOutline *outline)
{
	const RpfTiles *tiles = &node->centres.tiles;
	RpfShortCode found;
	Entry expected;

	encode_entry(meta, node, outline, &expected);
	rpf_tiles_get(tiles, child, &found);
	return rpf_entries_equal(&found, &expected.code, tiles->sketch, tiles->bits) &&
		   node->centres.biases[child] == expected.bias &&
		   node->centres.leaves[child] == expected.leaves;
}

/*
 * The squared distances of the children from one of them, and then the most that is not an
 * outlier's. Of three tries, at least one is likely to be from a child that is none itself.
 */
static double
distances_from_typical(const RpfSubtree *children, int count, double *squares)
{
	int sketch = children->outline.centre.length;
	double least = INFINITY;

	for (int attempt = 0; attempt < 3; attempt++)
	{
		const RpfOutline *from = &children[attempt * (count - 1) / 2].outline;
		double tried[RPF_MAX_CHILDREN];
		double scratch[RPF_MAX_CHILDREN];
		float point[RPF_MAX_SKETCH];
		double usual;

		rpf_kernels->code_decode(&from->centre, sketch, point);
		for (int i = 0; i < count; i++)
			tried[i] = scratch[i] =
				rpf_kernels->code_squared_distance(point, &children[i].outline.centre, sketch);
		usual = rpf_select(scratch, count, count - 1 - count / OUTLIER_SHARE);
		if (attempt == 0 || usual < least)
			memcpy(squares, tried, sizeof(double) * count);
		least = Min(least, usual);
	}
	return OUTLIER_RATIO * least;
}

/*
 * What each child counts for in its parent's centre. The error of every child's code grows with its
 * distance from that, so neither an absurd row nor a crowd of placeholders may draw it away.
 */
static void
weigh_children(const RpfMeta *meta, const RpfSubtree *children, int count, int64 *weights)
{
	double squares[RPF_MAX_CHILDREN];
	double most = distances_from_typical(children, count, squares);

	for (int i = 0; i < count; i++)
		weights[i] = squares[i] > most
						 ? 0
						 : Max(1, Min(children[i].rows, children[i].leaves * meta->leaf_size));
}

/* A centre only gives the children's codes something to start from, so a coarse one will do. */
static RpfOutline
outline_node(const RpfMeta *meta, RpfV2NodeShape shape, const RpfSubtree *children, int64 leaves)
{
	void *space = palloc(sizeof(float) * shape.sketch);
	RpfOutline outline = {.leaves = Max(leaves, 2)};
	int64 weights[RPF_MAX_CHILDREN];
	float mean[RPF_MAX_SKETCH];
	int64 total = 0;
	double between = 0; /* the mean square of the children's distances from the mean */
	double within = 0;

	weigh_children(meta, children, shape.count, weights);
	for (int i = 0; i < shape.count; i++)
		if (weights[i] > 0)
			rpf_add_to_mean(mean, shape.sketch, &children[i].outline.centre, weights[i],
							total += weights[i]);
	for (int i = 0; i < shape.count; i++)
	{
		const RpfOutline *child = &children[i].outline;
		double share = (double) weights[i] / (double) total;

		between += share * rpf_kernels->code_squared_distance(mean, &child->centre, shape.sketch);
		within += share * child->spread * child->spread;
	}
	outline.spread = (float) sqrt(between + within);
	outline.centre =
		rpf_encode(mean, shape.sketch, 8, CENTRE_TOLERANCE * (float) sqrt(between), space).code;
	for (shape.centre_bits = outline.centre.bits; rpf_v2_node_size(shape) > RPF_MAX_RECORD_SIZE;)
		shape.centre_bits = shape.centre_bits > 16 ? 16 : shape.centre_bits > 10 ? 10 : 8;
	if (shape.centre_bits < outline.centre.bits)
		outline.centre = rpf_encode(mean, shape.sketch, shape.centre_bits, INFINITY, space).code;
	return outline;
}

RpfSubtree
rpf_rewrite_centre_node(RpfPager *pager, const RpfMeta *meta, int tree, uint32 tier,
						const RpfSubtree *children, int count, int64 built_rows)
{
	RpfV2NodeShape shape = smallest_shape(meta, count);
	PGAlignedBlock space = {0};
	RpfV2Node *node = (RpfV2Node *) space.data;
	RpfSubtree whole = {.rows = built_rows};
	RpfNodeView view;

	Assert(count > 0 && count <= rpf_node_capacity(meta));
	for (int i = 0; i < count; i++)
		whole.leaves += children[i].leaves;
	whole.outline = outline_node(meta, shape, children, whole.leaves);
	shape.centre_bits = whole.outline.centre.bits;
	*node = (RpfV2Node){
		.header = {.kind = RPF_V2_NODE, .bits = shape.centre_bits, .tree = (int16) tree},
		.tier = tier,
		.built_rows = Min(whole.rows, PG_UINT32_MAX),
		.built_leaves = Min(whole.leaves, PG_UINT32_MAX),
		.spread = whole.outline.spread,
		.scale = whole.outline.centre.scale,
		.count = count,
		.tile_bits = shape.tile_bits};
	view = rpf_v2_view_node(meta, node);
	memcpy((void *) view.centres.own.data, whole.outline.centre.data,
		   rpf_code_size(shape.sketch, shape.centre_bits));
	for (int i = 0; i < count; i++)
	{
		((RpfLink *) view.children)[i] = children[i].link;
		rpf_outline_child(meta, node, i, &children[i].outline);
		pfree((void *) children[i].outline.centre.data);
	}
	whole.link = rpf_add_record(pager, RPF_AREA_NODES, node, rpf_v2_node_size(shape));
	return whole;
}

RpfSubtree
rpf_write_centre_node(RpfPager *pager, const RpfMeta *meta, int tree, uint32 tier,
					  const RpfSubtree *children, int count)
{
	int64 rows = 0;

	for (int i = 0; i < count; i++)
		rows += children[i].rows;
	return rpf_rewrite_centre_node(pager, meta, tree, tier, children, count, rows);
}
