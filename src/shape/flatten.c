/*
 * Nodes are never given more children, so the parent is written anew. If it has too many it becomes
 * several nodes, which go to its own parent in the same way. One link is then switched, to a
 * subtree with the same rows, and so scans recover as from any replacement. No leaf or row is
 * moved.
 */
#include "postgres.h"

#include "forest/meta.h"
#include "page/locks.h"
#include "page/space.h"
#include "shape/cluster.h"
#include "shape/flatten.h"

typedef RPF_ARRAY(RpfSubtree) Subtrees;

/* A node that is to be written anew. */
typedef struct Family
{
	uint32 tier;
	int64 built_rows;
	Subtrees children;
} Family;

static RpfSubtree
read_subtree(RpfIndex *index, const RpfBranch *branch)
{
	RpfSubtree subtree = {branch->link};
	RpfRecord record;

	rpf_lock_kept_branch(index, branch, BUFFER_LOCK_SHARE, &record);
	subtree.outline = rpf_copy_outline(rpf_outline_of(&record));
	subtree.rows = record.kind == RPF_LEAF ? record.leaf.built_rows : record.node.built_rows;
	subtree.leaves = subtree.outline.leaves;
	rpf_unlock_page(&index->pager);
	return subtree;
}

/* Add a node's children to the family, all but one, and take on the node's own facts. */
static void
adopt_children(RpfIndex *index, const RpfBranch *node, int skipped, Family *family)
{
	RpfBranch children[RPF_MAX_CHILDREN];
	int count = rpf_other_children(index, node, skipped, children);
	RpfRecord record;

	rpf_lock_kept_branch(index, node, BUFFER_LOCK_SHARE, &record);
	family->tier = record.node.tier;
	family->built_rows = record.node.built_rows;
	rpf_unlock_page(&index->pager);
	for (int i = 0; i < count; i++)
		*RPF_APPEND(&family->children) = read_subtree(index, &children[i]);
}

static RpfSubtree
write_family(RpfIndex *index, int tree, const Family *family)
{
	return rpf_rewrite_centre_node(&index->pager, &index->meta, tree, family->tier,
								   family->children.items, (int) family->children.count,
								   family->built_rows);
}

/* Each node takes its share of the built rows, by which VACUUM knows how much has changed. */
static Subtrees
divide_family(RpfIndex *index, const RpfBranch *node, const Family *family)
{
	size_t sketch = index->frame->sketch;
	int count = (int) family->children.count;
	double built_rows_each = (double) family->built_rows / count;
	float *centres = palloc(sizeof(float) * sketch * count);
	Subtrees nodes = {0};
	RpfGrouping grouping;
	RpfBuilder builder;

	for (int i = 0; i < count; i++)
		rpf_kernels->code_decode(&family->children.items[i].outline.centre, (int) sketch,
								 centres + sketch * i);
	rpf_builder_begin(&builder, index, node->tree, rpf_mix(rpf_link_id(node->link)), 0);
	grouping = rpf_group_points(&builder, centres, count, rpf_node_capacity(&index->meta));
	rpf_builder_end(&builder);

	for (int group = 0; group < grouping.count; group++)
	{
		Family part = {family->tier};

		for (int i = grouping.starts[group]; i < grouping.starts[group + 1]; i++)
			*RPF_APPEND(&part.children) = family->children.items[grouping.members[i]];
		part.built_rows = (int64) (built_rows_each * (double) part.children.count);
		*RPF_APPEND(&nodes) = write_family(index, node->tree, &part);
	}
	return nodes;
}

/* Returns false if a leaf, or nothing, is now at the route's end. */
static bool
find_new_node(RpfIndex *index, const RpfRoute *route, RpfBranch *node)
{
	const RpfBranch *parent = &route->nodes.items[route->nodes.count - 1];
	RpfRecord record;

	rpf_lock_kept_branch(index, parent, BUFFER_LOCK_SHARE, &record);
	*node = rpf_child_branch(parent, &record.node, route->end.child);
	rpf_unlock_page(&index->pager);
	return !rpf_link_is_null(node->link) && read_subtree(index, node).leaves > 1;
}

/*
 * Write the route's nodes anew from the lowest up, until one has room. Returns its place on the
 * route. A root that has none gets a node above it, in one of the tiers that were left for that.
 * Should those ever run out this returns NULL, and VACUUM frees what was written.
 */
static const RpfBranch *
rewrite_route(RpfIndex *index, const RpfRoute *route, Family family, RpfLinks *old, RpfLink *new)
{
	size_t capacity = rpf_node_capacity(&index->meta);
	const RpfBranch *node = &route->nodes.items[route->nodes.count];
	int taken = route->end.child;

	do
	{
		node--;
		adopt_children(index, node, taken, &family);
		*RPF_APPEND(old) = node->link;
		if (family.children.count <= capacity)
			break;
		family.children = divide_family(index, node, &family);
		if (node == route->nodes.items && family.tier-- == node->least_tier)
			return NULL;
		taken = node->child;
	} while (node > route->nodes.items);
	*new = write_family(index, node->tree, &family).link;
	return node;
}

/* The switch lock keeps an insert from starting a leaf at a null link of a node that is to go. */
void
rpf_flatten(RpfIndex *index, const RpfRoute *route)
{
	RpfLock lock = rpf_switch_lock(route->end.tree);
	const RpfBranch *top;
	Family family = {0};
	RpfLinks old = {0};
	RpfBranch node;
	RpfLink new;

	if (route->nodes.count == 0 || !find_new_node(index, route, &node))
		return;
	rpf_acquire_lock(index->relation, lock);
	adopt_children(index, &node, RPF_NO_CHILD, &family);
	*RPF_APPEND(&old) = node.link;
	top = rewrite_route(index, route, family, &old, &new);
	if (top != NULL && !rpf_switch_branch(index, top, new))
		elog(ERROR, "subtree was replaced by another backend");
	rpf_release_lock(index->relation, lock);
	if (top != NULL)
		rpf_free_records(&index->pager, &old);
}
