/*
 * A node never gains or loses a child, so each change writes one anew and switches one link, to a
 * subtree with the same rows. The switch lock is held from before the old node is read, since an
 * insert could otherwise start a leaf at one of its null links, or join a leaf that is being
 * merged.
 */
#include "postgres.h"

#include "forest/directory.h"
#include "forest/meta.h"
#include "forest/walk.h"
#include "page/locks.h"
#include "page/space.h"
#include "shape/directory_edit.h"
#include "shape/leaf_limits.h"
#include "shape/subtree.h"

/* A node as it was read. */
typedef struct Family
{
	RpfBranch branch;
	uint32 tier;
	RpfKeyChildren children;
} Family;

/* Returns false if the branch has no node of a directory. */
static bool
read_family(RpfIndex *index, const RpfBranch *branch, Family *family)
{
	*family = (Family){*branch};
	return rpf_read_key_node(index, branch, &family->tier, &family->children);
}

static RpfBranch
branch_of_child(const Family *family, size_t number)
{
	const RpfKeyChild *child = &family->children.items[number];
	bool is_last = number + 1 == family->children.count;

	return (RpfBranch){child->link,
					   family->branch.link,
					   family->branch.depth + 1,
					   family->tier + 1,
					   family->branch.tree,
					   (uint8) number,
					   true,
					   child->tally,
					   {child->low, is_last ? family->branch.keys.high : child[1].low - 1}};
}

static void
append_children(RpfKeyChildren *to, const RpfKeyChildren *from, size_t first, size_t end)
{
	for (size_t i = first; i < end; i++)
		*RPF_APPEND(to) = from->items[i];
}

static void
switch_or_fail(RpfIndex *index, const RpfBranch *branch, RpfLink link)
{
	if (!rpf_switch_branch(index, branch, link))
		elog(ERROR, "subtree was replaced by another backend");
}

/*
 * Put some children in the place of one child of each node on the route, from the lowest up, until
 * they fit one node. A root that they do not fit gets a node above it, in a tier that was left for
 * that. Should those ever run out nothing is switched, and VACUUM frees what was written.
 */
static bool
rewrite_route(RpfIndex *index, const RpfRoute *route, RpfKeyChildren children, RpfLinks *old)
{
	const RpfBranch *below = &route->top;
	size_t depth = route->directory.count;
	Family family = {0};

	while (depth > 0 && children.count > 1)
	{
		RpfKeyChildren joined = {0};

		read_family(index, &route->directory.items[--depth], &family);
		append_children(&joined, &family.children, 0, below->child);
		append_children(&joined, &children, 0, children.count);
		append_children(&joined, &family.children, below->child + 1, family.children.count);
		below = &route->directory.items[depth];
		children = joined;
		rpf_write_key_nodes(index, below->tree, family.tier, &children, below->keys.high);
		*RPF_APPEND(old) = below->link;
	}
	if (children.count > 1 && family.tier == below->least_tier)
		return false;
	rpf_write_key_nodes(index, below->tree, family.tier - 1, &children, below->keys.high);
	switch_or_fail(index, below, children.items[0].link);
	return true;
}

void
rpf_flatten_directory(RpfIndex *index, const RpfRoute *route)
{
	RpfLock lock = rpf_switch_lock(route->top.tree);
	bool is_switched = false;
	RpfLinks old = {0};
	RpfBranch replaced;
	Family family;

	if (route->directory.count == 0)
		return;
	rpf_acquire_lock(index->relation, lock);
	read_family(index, &route->directory.items[route->directory.count - 1], &family);
	replaced = branch_of_child(&family, route->top.child);
	if (read_family(index, &replaced, &family))
	{
		*RPF_APPEND(&old) = replaced.link;
		is_switched = rewrite_route(index, route, family.children, &old);
	}
	rpf_release_lock(index->relation, lock);
	if (is_switched)
		rpf_free_records(&index->pager, &old);
}

/* What VACUUM has found below one child. */
typedef struct Contents
{
	bool is_node;
	int64 rows;		 /* unless it is a node of the directory */
	size_t children; /* if it is that */
} Contents;

static Contents
measure_child(RpfIndex *index, const RpfBranch *child)
{
	Contents contents = {0};
	RpfWalk *walk;
	Family family;

	if (read_family(index, child, &family))
		return (Contents){true, .children = family.children.count};
	walk = rpf_walk_subtree(index, child);
	while (rpf_walk_next(walk))
	{
		contents.is_node |= walk->record.kind == RPF_NODE;
		contents.rows += walk->record.kind == RPF_SEGMENT ? walk->record.segment.count : 0;
	}
	rpf_walk_end(walk);
	if (!rpf_is_shared(child->keys) && rpf_tallied_rows(child->tally) != contents.rows)
		rpf_correct_tally(index, child, contents.rows);
	return contents;
}

/* The end of the run of leaves from one on whose rows are too few to give any key its own. */
static size_t
end_of_thin_run(const RpfIndex *index, const Family *family, const Contents *contents, size_t first)
{
	int64 room = rpf_shared_leaf_rows(&index->meta, family->branch.tree) / 2;
	size_t end = first;

	while (end < family->children.count && !contents[end].is_node && contents[end].rows <= room)
		room -= contents[end++].rows;
	return end;
}

/* Write the rows of some children as one leaf, and list the records that they had. */
static RpfLink
merge_leaves(RpfIndex *index, const Family *family, size_t first, size_t end, RpfLinks *old)
{
	RpfBranch branch = branch_of_child(family, first);
	RpfLink link = {0};
	RpfRowIds ids = {0};
	RpfRowSource rows;
	RpfBuilder builder;

	for (size_t i = first; i < end; i++)
	{
		RpfBranch child = branch_of_child(family, i);
		RpfWalk *walk = rpf_walk_subtree(index, &child);

		while (rpf_walk_next(walk))
		{
			*RPF_APPEND(old) = walk->link;
			if (walk->record.kind == RPF_SEGMENT)
				rpf_append_segment_rows(&walk->record.segment, 0, &ids);
		}
		rpf_walk_end(walk);
	}
	if (ids.count == 0)
		return link;
	rows = rpf_source_of_ids(index, branch.tree, &ids);
	rpf_builder_begin(&builder, index, branch.tree, branch.keys.low, 0);
	link = rpf_build_one_leaf(&builder, &rows, rpf_tier_at(&index->meta, &branch), builder.memory)
			   .link;
	rpf_builder_end(&builder);
	rpf_source_close(&rows);
	return link;
}

static bool
has_room_for(size_t children, const Contents *child)
{
	return child->children > 0 && children + child->children - 1 <= RPF_MAX_CHILDREN;
}

static bool
is_untidy(const RpfIndex *index, const Family *family, const Contents *contents)
{
	for (size_t i = 0; i < family->children.count; i++)
		if (end_of_thin_run(index, family, contents, i) > i + 1 ||
			has_room_for(family->children.count, &contents[i]))
			return true;
	return false;
}

/* Merge each thin run, and adopt the children of nodes while there is room for them. */
static RpfLink
rewrite_family(RpfIndex *index, const Family *family, const Contents *contents, RpfLinks *old)
{
	size_t count = family->children.count;
	RpfKeyChildren children = {0};

	*RPF_APPEND(old) = family->branch.link;
	for (size_t first = 0, end; first < count; first = Max(end, first + 1))
	{
		RpfBranch child = branch_of_child(family, first);
		uint32 tier;

		end = end_of_thin_run(index, family, contents, first);
		if (end > first + 1)
			*RPF_APPEND(&children) =
				(RpfKeyChild){child.keys.low, merge_leaves(index, family, first, end, old)};
		else if (has_room_for(children.count + count - first, &contents[first]) &&
				 rpf_read_key_node(index, &child, &tier, &children))
			*RPF_APPEND(old) = child.link;
		else
			*RPF_APPEND(&children) = family->children.items[first];
	}
	rpf_write_key_nodes(index, family->branch.tree, family->tier, &children,
						family->branch.keys.high);
	return children.items[0].link;
}

/* Returns whether it has replaced the node, and then gives the branch its new link. */
static bool
tidy_node(RpfIndex *index, RpfBranch *branch)
{
	bool delays_vacuum = VacuumCostActive;
	Contents contents[RPF_MAX_CHILDREN];
	RpfLinks old = {0};
	Family family;
	RpfLink new;

	if (!read_family(index, branch, &family))
		return false;
	for (size_t i = 0; i < family.children.count; i++)
	{
		RpfBranch child = branch_of_child(&family, i);

		contents[i] = measure_child(index, &child);
	}
	if (!is_untidy(index, &family, contents))
		return false;

	/* Inserters wait from here on, so VACUUM must not nap. It resets this itself after an error. */
	rpf_acquire_lock(index->relation, rpf_switch_lock(branch->tree));
	VacuumCostActive = false;
	read_family(index, branch, &family);
	new = rewrite_family(index, &family, contents, &old);
	switch_or_fail(index, branch, new);
	VacuumCostActive = delays_vacuum;
	rpf_release_lock(index->relation, rpf_switch_lock(branch->tree));
	rpf_free_records(&index->pager, &old);
	branch->link = new;
	return true;
}

/* The last loop ends because each turn leaves the subtree with fewer nodes or fewer ranges. */
static void
tidy_subtree(RpfIndex *index, RpfBranch branch)
{
	MemoryContext caller = MemoryContextSwitchTo(
		AllocSetContextCreate(CurrentMemoryContext, "rpforest directory", ALLOCSET_SMALL_SIZES));
	Family family;

	check_stack_depth();
	read_family(index, &branch, &family);
	for (size_t i = 0; i < family.children.count; i++)
		tidy_subtree(index, branch_of_child(&family, i));
	while (tidy_node(index, &branch))
		MemoryContextReset(CurrentMemoryContext);
	MemoryContextDelete(MemoryContextSwitchTo(caller));
}

void
rpf_tidy_directory(RpfIndex *index, int tree)
{
	rpf_read_meta(index);
	tidy_subtree(index, rpf_root_branch(index, tree));
}
