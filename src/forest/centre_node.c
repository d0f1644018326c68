#include "postgres.h"

#include "core/settling.h"
#include "forest/centre_node.h"
#include "forest/entries.h"
#include "forest/v2.h"
#include "page/space.h"

/* Rounding a node's centre may move it by this share of the spread of its children's centres. */
#define CENTRE_TOLERANCE 0.25F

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

/* Returns the mean square of the children's distances from their mean. Both count by rows. */
static float
mean_of_children(const RpfSubtree *children, int count, int64 rows, float *mean)
{
	int sketch = children->outline.centre.length;
	int64 rows_so_far = 0;
	double squares = 0;

	for (const RpfSubtree *child = children; child < children + count; child++)
	{
		rows_so_far += child->rows;
		rpf_add_to_mean(mean, sketch, &child->outline.centre, child->rows, rows_so_far);
	}
	for (const RpfSubtree *child = children; child < children + count; child++)
		squares += (double) child->rows *
				   rpf_kernels->code_squared_distance(mean, &child->outline.centre, sketch);
	return (float) (squares / (double) rows);
}

/* A centre only gives the children's codes something to start from, so a coarse one will do. */
static RpfOutline
outline_node(RpfV2NodeShape shape, const RpfSubtree *children, const RpfSubtree *whole)
{
	float mean[RPF_MAX_SKETCH];
	float between = mean_of_children(children, shape.count, whole->rows, mean);
	void *space = palloc(sizeof(float) * shape.sketch);
	RpfOutline outline = {.leaves = Max(whole->leaves, 2)};
	double within = 0;

	for (const RpfSubtree *child = children; child < children + shape.count; child++)
		within += (double) child->rows * child->outline.spread * child->outline.spread;
	outline.spread = (float) sqrt(between + within / (double) whole->rows);
	outline.centre =
		rpf_encode(mean, shape.sketch, 8, CENTRE_TOLERANCE * sqrtf(between), space).code;
	for (shape.centre_bits = outline.centre.bits; rpf_v2_node_size(shape) > RPF_MAX_RECORD_SIZE;)
		shape.centre_bits = shape.centre_bits > 16 ? 16 : shape.centre_bits > 10 ? 10 : 8;
	if (shape.centre_bits < outline.centre.bits)
		outline.centre = rpf_encode(mean, shape.sketch, shape.centre_bits, INFINITY, space).code;
	return outline;
}

RpfSubtree
rpf_write_centre_node(RpfPager *pager, const RpfMeta *meta, int tree, uint32 depth,
					  const RpfSubtree *children, int count)
{
	RpfV2NodeShape shape = smallest_shape(meta, count);
	PGAlignedBlock space = {0};
	RpfV2Node *node = (RpfV2Node *) space.data;
	RpfSubtree whole = {0};
	RpfNodeView view;

	Assert(count > 0 && count <= rpf_node_capacity(meta));
	for (int i = 0; i < count; i++)
	{
		whole.rows += children[i].rows;
		whole.leaves += children[i].leaves;
	}
	whole.outline = outline_node(shape, children, &whole);
	shape.centre_bits = whole.outline.centre.bits;
	*node = (RpfV2Node){
		.header = {.kind = RPF_V2_NODE, .bits = shape.centre_bits, .tree = (int16) tree},
		.depth = depth,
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
