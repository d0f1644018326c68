/*
 * The tree is read level by level. Of a wide level only some branches are, evenly spaced, and each
 * of them stands for its share of the others. So the pages read grow with the depth alone.
 */
#include "postgres.h"

#include "forest/rough_shape.h"
#include "forest/tree.h"

#define MOST_BRANCHES 128

typedef RPF_ARRAY(RpfBranch) Level;

/* Returns how many of the level's branches each of those that it keeps stands for. */
static double
thin_out(Level *level)
{
	double step = (double) level->count / MOST_BRANCHES;

	if (step <= 1)
		return 1;
	for (int i = 0; i < MOST_BRANCHES; i++)
		level->items[i] = level->items[(size_t) ((i + 0.5) * step)];
	level->count = MOST_BRANCHES;
	return step;
}

/* Returns whether it is a leaf. A node's children are added to the next level. */
static bool
visit(RpfIndex *index, const RpfBranch *branch, Level *next)
{
	RpfRecord record;

	CHECK_FOR_INTERRUPTS();
	if (rpf_link_is_null(branch->link) ||
		!rpf_lock_branch(index, branch, BUFFER_LOCK_SHARE, &record))
		return false;
	for (int child = 0; record.kind == RPF_NODE && child < record.node.child_count; child++)
		if (!rpf_link_is_null(record.node.children[child]))
			*RPF_APPEND(next) = rpf_child_branch(branch, &record.node, child);
	rpf_unlock_page(&index->pager);
	return record.kind == RPF_LEAF;
}

/* The loop ends because tiers rise along every link. */
RpfRoughShape
rpf_rough_shape(RpfIndex *index, int tree)
{
	double leaves = 0;
	double depths = 0;
	double weight = 1;
	Level level = {0};

	*RPF_APPEND(&level) = rpf_root_branch(index, tree);
	for (int depth = 0; level.count > 0; depth++)
	{
		Level next = {0};

		weight *= thin_out(&level);
		for (size_t i = 0; i < level.count; i++)
			if (visit(index, &level.items[i], &next))
			{
				leaves += weight;
				depths += weight * depth;
			}
		RPF_FREE(&level);
		level = next;
	}
	return (RpfRoughShape){leaves, leaves > 0 ? depths / leaves : 0};
}
