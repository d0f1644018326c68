#include "postgres.h"

#include "forest/decode.h"
#include "forest/walk.h"
#include "shape/directory_edit.h"
#include "shape/leaf_limits.h"
#include "shape/repair.h"
#include "shape/replace.h"

/* A subtree is rebuilt when its rows have changed by this factor, so the work is amortised. */
#define SIZE_CHANGE 3

/*
 * Leaves are merged where they hold this share of what they did, a few thousand rows at a time. A
 * leaf is built about two thirds full, so this is when it has fallen to half.
 */
#define THIN_SHARE 0.75
#define MAX_MERGED_LEAVES 64

/*
 * A leaf is rewritten when it has twice the segments that its rows would fill, and this many more:
 * segments double in size as a leaf grows from one row, so that is what a healthy one may have.
 */
#define SPARE_SEGMENTS 8

/* Under centres, cutting segments to fill pages can leave a new leaf with this many to spare. */
#define SPARE_TILED_SEGMENTS 2

/* A node of centres is settled again when its leaves have gained or lost this share of its rows. */
#define UNSETTLED_SHARE 0.5

/* Rows this much nearer to each other than to the origin may be equal but for rounding. */
#define INDIVISIBLE_RADIUS 1e-5F

/* No two rows are more than twice the largest norm apart. Radii and centres are rounded. */
#define WIDEST_SUBTREE 2.5F

typedef struct Shape
{
	RpfBranch branch;
	bool is_leaf;
	bool has_empty_side;
	bool is_divisible; /* a leaf whose rows have not all been equal */
	float width;	   /* a leaf's radius, or the spread of a node of centres */
	int64 built_rows;
	int64 built_leaves;
	int64 rows;
	int64 leaves;
	int64 segments;
	int64 capacity; /* of those */
	int64 rows_leaves_were_built_with;
	int64 leaf_changes;		/* by how many rows each leaf differs from that, summed */
	size_t earlier_repairs; /* how many had been listed when the walk entered it */
} Shape;

typedef RPF_ARRAY(Shape) Shapes;

/*
 * Rows join only a leaf's newest segment, so where they come and go the older ones empty while the
 * chain lengthens. A search pays for each segment.
 */
static bool
is_scattered(const Shape *leaf, int capacity)
{
	return leaf->segments > (leaf->rows + capacity - 1) / capacity + SPARE_TILED_SEGMENTS ||
		   leaf->capacity > leaf->rows + leaf->rows / 2 + RPF_LANES;
}

/*
 * Only equal rows may share so large a leaf, but after a backfill it has as many others. A bare
 * leaf shows no more than that it has been given room for new rows.
 */
static bool
is_spoilt_crowd(const RpfMeta *meta, const Shape *leaf)
{
	if (leaf->rows <= meta->leaf_size)
		return false;
	return rpf_has_bare_leaves(meta) ? leaf->capacity > leaf->built_rows + RPF_LANES
									 : leaf->is_divisible;
}

static bool
leaf_needs_repair(const RpfMeta *meta, const Shape *leaf)
{
	int capacity = rpf_segment_capacity(meta, leaf->branch.tree);

	if (leaf->rows == 0 || leaf->segments > 2 * (leaf->rows / capacity) + SPARE_SEGMENTS)
		return true;
	if (rpf_leaf_overflows(meta, &leaf->branch, leaf->rows, leaf->built_rows))
		return true;
	if (rpf_is_list(leaf->branch.tree))
		return false;
	if (is_spoilt_crowd(meta, leaf))
		return true;
	return (rpf_has_centres(meta) && is_scattered(leaf, capacity)) ||
		   leaf->rows >= SIZE_CHANGE * leaf->built_rows ||
		   leaf->rows * SIZE_CHANGE <= leaf->built_rows;
}

/*
 * Growth, deletion and drift all show as leaves that have other numbers of rows than they were
 * built with. Leaves that have been replaced since show none of it, but their total does.
 */
static bool
is_unsettled(const Shape *node)
{
	int64 built_rows =
		node->built_rows < PG_UINT32_MAX ? node->built_rows : node->rows_leaves_were_built_with;
	int64 changes = node->leaf_changes + llabs(node->rows_leaves_were_built_with - built_rows);

	return (double) changes >= UNSETTLED_SHARE * (double) built_rows;
}

static bool
node_needs_repair(const RpfMeta *meta, const Shape *node)
{
	RpfThresholdBasis basis = rpf_threshold_basis(meta);

	if (rpf_is_shared(node->branch.keys))
		return false;
	if (rpf_has_centres(meta))
		return is_unsettled(node) || rpf_has_many_strays(&basis);
	if (node->has_empty_side || node->rows <= meta->leaf_size ||
		node->rows * SIZE_CHANGE <= node->built_rows ||
		(node->rows >= SIZE_CHANGE * node->built_rows && node->built_rows < PG_UINT32_MAX))
		return true;
	return node->leaves <= MAX_MERGED_LEAVES &&
		   (double) node->rows * (double) node->built_leaves <
			   THIN_SHARE * (double) node->built_rows * (double) node->leaves;
}

/* A subtree that is wider than the data was shaped by a row that has gone. */
static bool
needs_repair(const RpfMeta *meta, const Shape *shape)
{
	if (shape->width > WIDEST_SUBTREE * meta->extent.max_norm)
		return true;
	return shape->is_leaf ? leaf_needs_repair(meta, shape) : node_needs_repair(meta, shape);
}

/*
 * Finish with the subtrees on the path from a depth down. Those to be repaired are listed in the
 * order in which they end, so the ones inside a subtree are the last listed, and it displaces them.
 */
static void
close_subtrees(const RpfMeta *meta, Shapes *path, size_t depth, Shapes *repairs)
{
	while (path->count > depth)
	{
		Shape shape = path->items[--path->count];

		if (shape.is_leaf)
		{
			shape.rows_leaves_were_built_with = shape.built_rows;
			shape.leaf_changes = llabs(shape.rows - shape.built_rows);
		}
		if (needs_repair(meta, &shape))
		{
			repairs->count = shape.earlier_repairs;
			*RPF_APPEND(repairs) = shape;
		}
		if (path->count > 0)
		{
			Shape *parent = &path->items[path->count - 1];

			parent->rows += shape.rows;
			parent->leaves += shape.leaves;
			parent->rows_leaves_were_built_with += shape.rows_leaves_were_built_with;
			parent->leaf_changes += shape.leaf_changes;
			parent->has_empty_side |= shape.rows == 0;
		}
	}
}

static bool
is_divisible(const RpfLeafView *leaf)
{
	float centre[RPF_MAX_SKETCH];

	if (leaf->is_bare)
		return false;
	rpf_kernels->code_decode(&leaf->centre, leaf->centre.length, centre);
	return leaf->radius > INDIVISIBLE_RADIUS * rpf_norm(centre, leaf->centre.length);
}

static Shape
shape_of(const RpfWalk *walk, size_t earlier_repairs)
{
	const RpfNodeView *node = &walk->record.node;
	Shape shape = {.branch = walk->branch, .earlier_repairs = earlier_repairs};

	if (walk->record.kind == RPF_LEAF)
	{
		shape.is_leaf = true;
		shape.built_rows = walk->record.leaf.built_rows;
		shape.leaves = 1;
		shape.is_divisible = is_divisible(&walk->record.leaf);
		shape.width = walk->record.leaf.radius;
		return shape;
	}
	shape.built_rows = node->built_rows;
	shape.built_leaves = node->built_leaves;
	shape.width = node->has_centres ? node->centres.spread : 0;
	for (int child = 0; child < node->child_count; child++)
		shape.has_empty_side |= rpf_link_is_null(node->children[child]);
	return shape;
}

int64
rpf_repair_tree(RpfIndex *index, int tree, size_t memory)
{
	RpfWalk *walk = rpf_walk_tree(index, tree);
	Shapes path = {0};
	Shapes repairs = {0};
	int64 rows = 0;

	while (rpf_walk_next(walk))
		if (walk->record.kind != RPF_SEGMENT)
		{
			close_subtrees(&index->meta, &path, walk->branch.depth, &repairs);
			*RPF_APPEND(&path) = shape_of(walk, repairs.count);
		}
		else if (path.count > 0)
		{
			path.items[path.count - 1].rows += walk->record.segment.count;
			path.items[path.count - 1].segments++;
			path.items[path.count - 1].capacity += walk->record.segment.capacity;
		}
	close_subtrees(&index->meta, &path, 0, &repairs);
	rpf_walk_end(walk);

	for (size_t i = 0; i < repairs.count; i++)
	{
		rpf_replace_subtree(index, &repairs.items[i].branch, memory);
		rows += repairs.items[i].rows;
	}
	if (index->meta.has_key)
		rpf_tidy_directory(index, tree);
	RPF_FREE(&path);
	RPF_FREE(&repairs);
	return rows;
}
