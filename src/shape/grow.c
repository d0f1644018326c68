#include "postgres.h"

#include "forest/walk.h"
#include "page/locks.h"
#include "shape/directory_edit.h"
#include "shape/fence.h"
#include "shape/flatten.h"
#include "shape/grow.h"
#include "shape/leaf_limits.h"
#include "shape/replace.h"

/*
 * A subtree of cuts with this many times the leaves that it was built with is built again. On the
 * real sets, grown from empty to 50,000 rows, a query reads 16 to 27% more pages without that, and
 * with a factor of 2 inserts take up to half as long again.
 */
#define REGROWTH 4

/* These bound the work of one insert, in each tree, to about ten milliseconds. */
#define MAX_REGROWN_LEAVES 256
#define MAX_REGROWN_ROWS 4096
#define MAX_REGROWN_ELEMENTS (1024 * 1024)
#define REPLACEMENT_MEMORY ((size_t) 32 * 1024 * 1024)

typedef struct Bulk
{
	int64 leaves;
	int64 rows; /* roughly */
} Bulk;

static bool
is_affordable(const RpfIndex *index, Bulk bulk)
{
	return bulk.leaves <= MAX_REGROWN_LEAVES && bulk.rows <= MAX_REGROWN_ROWS &&
		   bulk.rows * RPF_ROUND_TO_LANES(index->meta.dimensions) <= MAX_REGROWN_ELEMENTS;
}

static int64
typical_leaf_rows(const RpfIndex *index)
{
	return index->meta.leaf_size * 2 / 3;
}

/* The size at which a node is due to be built again. */
static Bulk
regrown_bulk(RpfIndex *index, const RpfBranch *node)
{
	RpfRecord record;
	int64 leaves;

	rpf_lock_kept_branch(index, node, BUFFER_LOCK_SHARE, &record);
	leaves = (int64) REGROWTH * record.node.built_leaves;
	rpf_unlock_page(&index->pager);
	return (Bulk){leaves, leaves * typical_leaf_rows(index)};
}

static void
add_subtree(RpfIndex *index, const RpfBranch *top, Bulk *bulk)
{
	RpfWalk *walk = rpf_walk_subtree(index, top);

	while (is_affordable(index, *bulk) && rpf_walk_next(walk))
		if (walk->record.kind == RPF_LEAF)
		{
			bulk->leaves++;
			bulk->rows += Max((int64) walk->record.leaf.built_rows, typical_leaf_rows(index));
			rpf_walk_skip_segments(walk);
		}
	rpf_walk_end(walk);
}

/* Add the children of one of a route's nodes that the route does not take. */
static void
add_other_children(RpfIndex *index, const RpfRoute *route, size_t depth, Bulk *bulk)
{
	RpfBranch others[RPF_MAX_CHILDREN];
	int count = rpf_other_children(index, &route->nodes.items[depth], rpf_child_taken(route, depth),
								   others);

	for (int i = 0; i < count && is_affordable(index, *bulk); i++)
		add_subtree(index, &others[i], bulk);
}

/*
 * The highest subtree on the route that has outgrown its splits and is small enough; else the leaf.
 * Splitting only leaves would leave the top of a tree as its first few rows shaped it.
 */
static const RpfBranch *
choose_subtree(RpfIndex *index, const RpfRoute *route, int64 rows)
{
	const RpfBranch *nodes = route->nodes.items;
	const RpfBranch *chosen = &route->end;
	Bulk bulk = {2, rows}; /* the leaf, once it is split */
	size_t top = 0;

	/* Nodes that could only qualify at too great a size need not have their leaves counted. */
	while (top < route->nodes.count && !is_affordable(index, regrown_bulk(index, &nodes[top])))
		top++;
	for (size_t i = route->nodes.count; i-- > top;)
	{
		add_other_children(index, route, i, &bulk);
		if (!is_affordable(index, bulk))
			break;
		if (bulk.leaves >= regrown_bulk(index, &nodes[i]).leaves)
			chosen = &nodes[i];
	}
	return chosen;
}

/* A leaf overflows further only while the tree is being reshaped, or if its rows are equal. */
static bool
can_rewrite_leaf(const RpfIndex *index, int tree, int64 rows)
{
	return rows <=
			   2 * (int64) Max(index->meta.leaf_size, rpf_shared_leaf_rows(&index->meta, tree)) ||
		   is_affordable(index, (Bulk){1, rows});
}

static void
split_leaf(RpfIndex *index, int tree, RpfKey key, RpfAim aim, int64 rows)
{
	RpfRoute route = {.keys = {key, key}};

	rpf_route_from_root(index, tree, aim, &route);
	if (rpf_link_is_null(route.end.link) || !can_rewrite_leaf(index, tree, route.built_rows))
		return;
	if (rpf_is_shared(route.end.keys))
	{
		rpf_replace_subtree(index, &route.end, REPLACEMENT_MEMORY);
		rpf_flatten_directory(index, &route);
		return;
	}

	/* The key may have been given a leaf of its own meanwhile. */
	if (rpf_is_list(tree))
		return;
	if (rpf_has_centres(&index->meta))
	{
		rpf_replace_subtree(index, &route.end, REPLACEMENT_MEMORY);
		rpf_flatten(index, &route);
		return;
	}
	rpf_replace_subtree(index, choose_subtree(index, &route, rows), REPLACEMENT_MEMORY);
	rpf_route_from_root(index, tree, aim, &route);
	rpf_fence_off_chain(index, &route);
}

/* Waiting would cancel autovacuum. The leaf just overflows, and a later insert tries again. */
void
rpf_relieve_leaf(RpfIndex *index, int tree, RpfKey key, RpfAim aim, int64 rows)
{
	if (!can_rewrite_leaf(index, tree, rows) ||
		!rpf_try_lock(index->relation, rpf_reshape_lock(tree)))
		return;
	split_leaf(index, tree, key, aim, rows);
	rpf_release_lock(index->relation, rpf_reshape_lock(tree));
}
