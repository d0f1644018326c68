/*
 * Rows that arrive in order all go to the newest leaf, and its splits make a chain. Building that
 * anew would take an insert too long, and cuts cannot be rotated, as each depends on those above.
 *
 * But a node can be put above a subtree if its cut has all of the subtree's rows on one side. That
 * is a fence. The rows to come cross it, and start a subtree on its empty side, near the top. It
 * goes above the lowest node that is too deep for its size, as the rebuilding of a scapegoat tree
 * would. So fences are fenced off in turn, and depth grows with the logarithm of the rows.
 *
 * A crowd is fenced off too, as one other row in it would make searches read it all.
 */
#include "postgres.h"

#include "core/settling.h"
#include "forest/walk.h"
#include "page/locks.h"
#include "shape/fence.h"

/* The levels that a subtree may have: so many for each doubling of its leaves, and a few more. */
#define LEVELS_PER_DOUBLING 1.5
#define SPARE_LEVELS 6

/* A fence with no row beyond it yet serves the subtrees up to this far below it. */
#define FENCE_REACH 8

/* A crowd's fence stands this share of the way to the row. It turns away about half of all rows. */
#define CROWD_CLEARANCE (1.0F / 64)

/* This bounds the work of one insert. A larger subtree is left to VACUUM. */
#define MAX_FENCED_LEAVES 16384

/* Far more than projections and radii are rounded by, as a share of the largest norm. */
#define ROUNDING 1e-5F

/* What is known of the leaves under a node of the route. */
typedef struct Tally
{
	int64 leaves;
	int64 rows;					/* that they were built with */
	float mean[RPF_MAX_SKETCH]; /* of their centres */
} Tally;

static bool
is_too_deep(size_t levels, double leaves)
{
	return (double) levels > LEVELS_PER_DOUBLING * log2(Max(leaves, 1)) + SPARE_LEVELS;
}

static bool
next_leaf(RpfWalk *walk)
{
	rpf_walk_skip_segments(walk);
	while (rpf_walk_next(walk))
		if (walk->record.kind == RPF_LEAF)
			return true;
	return false;
}

static void
count_leaves(RpfIndex *index, const RpfBranch *top, Tally *tally)
{
	RpfWalk *walk = rpf_walk_subtree(index, top);

	while (tally->leaves <= MAX_FENCED_LEAVES && next_leaf(walk))
	{
		tally->rows += walk->leaf.built_rows;
		rpf_add_to_mean(tally->mean, index->frame->sketch, &walk->leaf.centre, 1, ++tally->leaves);
	}
	rpf_walk_end(walk);
}

static uint32
tier_of(RpfIndex *index, const RpfBranch *node)
{
	RpfRecord record;

	rpf_lock_kept_branch(index, node, BUFFER_LOCK_SHARE, &record);
	rpf_unlock_page(&index->pager);
	return record.node.tier;
}

static bool
has_empty_side_near(RpfIndex *index, const RpfRoute *route, size_t depth)
{
	RpfBranch others[RPF_MAX_CHILDREN];

	for (size_t i = depth - Min(depth, FENCE_REACH); i < route->nodes.count; i++)
		if (rpf_other_children(index, &route->nodes.items[i], rpf_child_taken(route, i), others) ==
			0)
			return true;
	return false;
}

/*
 * The lowest node that is too deep and has a tier free above it, or NULL. The tally begins with the
 * route's own leaf.
 */
static const RpfBranch *
find_scapegoat(RpfIndex *index, const RpfRoute *route, Tally *tally)
{
	for (size_t depth = route->nodes.count; depth-- > 0;)
	{
		const RpfBranch *node = &route->nodes.items[depth];
		RpfBranch others[RPF_MAX_CHILDREN];

		if (rpf_other_children(index, node, rpf_child_taken(route, depth), others) == 0)
			return NULL;
		count_leaves(index, others, tally);
		if (tally->leaves > MAX_FENCED_LEAVES)
			return NULL;
		if (is_too_deep(route->nodes.count - depth, (double) tally->leaves) &&
			tier_of(index, node) > node->least_tier)
			return has_empty_side_near(index, route, depth) ? NULL : node;
	}
	return NULL;
}

/* A split along the line from one point to another, expanded, with a cut of zero. False if none. */
static bool
aim_split(const RpfFrame *frame, const float *from, const float *to, RpfSplit *split)
{
	int8 *elements = palloc(frame->sketch);
	float *direction = palloc(sizeof(float) * frame->length);
	RpfCode start = rpf_plain_code(from, frame->sketch);
	RpfCode rounded = {elements, 1, frame->sketch, 8};
	float norm;

	rpf_kernels->code_subtract(to, &start, frame->sketch, direction);
	rpf_kernels->quantize(direction, frame->sketch, 8, elements);
	rpf_kernels->code_decode(&rounded, frame->sketch, direction);
	norm = rpf_norm(direction, frame->sketch);
	if (!(norm > 0))
		return false;
	*split = (RpfSplit){.elements = elements, .scale = 1 / norm};
	rpf_expand_split(frame, split, direction);
	return true;
}

/* No row's code projects further than its leaf's centre does, plus the leaf's radius. */
static float
highest_projection(RpfIndex *index, const RpfBranch *top, const RpfSplit *split)
{
	RpfWalk *walk = rpf_walk_subtree(index, top);
	float highest = -INFINITY;

	while (next_leaf(walk))
		highest = fmaxf(highest, rpf_split_margin(index->frame, split, &walk->leaf.centre, NULL) +
									 walk->leaf.radius);
	rpf_walk_end(walk);
	return highest + ROUNDING * index->meta.extent.max_norm;
}

/* The caller holds the switch lock, which has kept inserts out since it chose the cut. */
static void
put_up_fence(RpfIndex *index, const RpfBranch *top, uint32 tier, const RpfSplit *split,
			 const Tally *tally)
{
	RpfSubtree sides[RPF_SIDES] = {{top->link, tally->rows, tally->leaves}};

	if (!rpf_switch_branch(index, top, rpf_write_node(index, top->tree, tier, split, sides).link))
		elog(ERROR, "subtree was replaced by another backend");
}

/*
 * The fence points from the subtree's mean to its newest leaf. If it would have to stand far beyond
 * that leaf, the rows are not on their way there, and it is not built.
 */
static void
build_fence(RpfIndex *index, const RpfBranch *node, const Tally *tally, const float *newest)
{
	const RpfFrame *frame = index->frame;
	RpfSplit split;
	float at_mean;
	float at_newest;

	if (!aim_split(frame, tally->mean, newest, &split))
		return;
	at_mean = rpf_dot(split.expanded, tally->mean, frame->sketch);
	at_newest = rpf_dot(split.expanded, newest, frame->sketch);

	rpf_acquire_lock(index->relation, rpf_switch_lock(node->tree));
	split.cut = highest_projection(index, node, &split);
	if (split.cut - at_newest <= (at_newest - at_mean) / 2)
		put_up_fence(index, node, tier_of(index, node) - 1, &split, tally);
	rpf_release_lock(index->relation, rpf_switch_lock(node->tree));
}

/* A bare leaf does not say where its rows lie. */
void
rpf_fence_off_chain(RpfIndex *index, const RpfRoute *route)
{
	const RpfMeta *meta = &index->meta;
	float newest[RPF_MAX_SKETCH];
	const RpfBranch *node;
	Tally *tally;

	if (rpf_has_bare_leaves(meta) || rpf_link_is_null(route->end.link) || route->nodes.count == 0 ||
		!is_too_deep(route->nodes.count,
					 (double) rpf_rows_around(meta, &route->end) / meta->leaf_size))
		return;
	tally = palloc0(sizeof(Tally));
	count_leaves(index, &route->end, tally);
	memcpy(newest, tally->mean, sizeof(newest));
	node = find_scapegoat(index, route, tally);
	if (node != NULL)
		build_fence(index, node, tally, newest);
}

/* Format 1 has no tier free above a leaf. Under centres the row chooses another leaf by itself. */
bool
rpf_needs_fence(const RpfMeta *meta, const RpfRoute *route)
{
	return route->is_at_crowd && route->bits_in_crowd == 0 && meta->version > 1 &&
		   !rpf_has_centres(meta) && !rpf_is_shared(route->end.keys);
}

static void
build_crowd_fence(RpfIndex *index, const RpfBranch *crowd, const float *point)
{
	Tally *tally = palloc0(sizeof(Tally));
	RpfSplit split;
	float at_crowd;
	float at_point;

	count_leaves(index, crowd, tally);
	if (!aim_split(index->frame, tally->mean, point, &split))
		return;
	at_point = rpf_dot(split.expanded, point, index->frame->sketch);

	rpf_acquire_lock(index->relation, rpf_switch_lock(crowd->tree));
	at_crowd = highest_projection(index, crowd, &split);
	split.cut = at_crowd + CROWD_CLEARANCE * (at_point - at_crowd);
	if (at_point > split.cut)
		put_up_fence(index, crowd, crowd->least_tier, &split, tally);
	rpf_release_lock(index->relation, rpf_switch_lock(crowd->tree));
}

void
rpf_fence_off_crowd(RpfIndex *index, int tree, RpfKey key, const float *point)
{
	RpfRoute route = {.keys = {key, key}};

	if (!rpf_try_lock(index->relation, rpf_reshape_lock(tree)))
		return;
	rpf_route_from_root(index, tree, (RpfAim){point}, &route);
	if (rpf_needs_fence(&index->meta, &route))
		build_crowd_fence(index, &route.end, point);
	rpf_release_lock(index->relation, rpf_reshape_lock(tree));
}
