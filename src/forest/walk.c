#include "postgres.h"

#include "access/xlog.h"
#include "commands/vacuum.h"

#include "compat.h"
#include "forest/lookup.h"
#include "forest/meta.h"
#include "forest/walk.h"

RpfWalk *
rpf_walk_subtree(RpfIndex *index, const RpfBranch *top)
{
	RpfWalk *walk = palloc(sizeof(RpfWalk));

	memset(walk, 0, offsetof(RpfWalk, branch_copy));
	walk->index = index;
	if (!rpf_link_is_null(top->link))
		*RPF_APPEND(&walk->pending) = *top;
	return walk;
}

RpfWalk *
rpf_walk_tree(RpfIndex *index, int tree)
{
	RpfBranch root;

	rpf_read_meta(index);
	root = rpf_root_branch(index, tree);
	return rpf_walk_subtree(index, &root);
}

static const char *
copy_record(RpfWalk *walk, PGAlignedBlock *space)
{
	RpfLookup lookup = rpf_look_up_link(walk->index, walk->link, &walk->record);

	if (lookup.outcome == RPF_FOUND)
		rpf_copy_and_unlock(walk->index, &walk->record, space);
	/* Replay takes no locks on trees. */
	if (lookup.outcome == RPF_GONE && RecoveryInProgress())
		ereport(ERROR, (errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
						errmsg("index \"%s\" changed during recovery while it was being read",
							   RelationGetRelationName(walk->index->relation)),
						errhint("Try again, or pause recovery with pg_wal_replay_pause().")));
	return lookup.problem;
}

static const char *
visit_branch(RpfWalk *walk)
{
	const char *problem = rpf_branch_problem(&walk->branch, &walk->record);
	const RpfNodeView *node = &walk->record.node;

	if (problem != NULL)
		return problem;
	if (walk->record.kind == RPF_LEAF)
	{
		walk->leaf = walk->record.leaf;
		walk->chain = rpf_leaf_chain(&walk->record);
	}
	else
		for (int child = node->child_count - 1; child >= 0; child--)
			if (!rpf_link_is_null(node->children[child]))
				*RPF_APPEND(&walk->pending) = rpf_child_branch(&walk->branch, node, child);
	return NULL;
}

/* A walk ends because tiers rise and positions fall along every link. */
bool
rpf_walk_next(RpfWalk *walk)
{
	bool is_segment = !rpf_link_is_null(walk->chain.next);

	rpf_vacuum_delay_point();
	if (!is_segment && walk->pending.count == 0)
		return false;
	if (!is_segment)
		walk->branch = walk->pending.items[--walk->pending.count];
	walk->link = is_segment ? walk->chain.next : walk->branch.link;

	walk->problem = copy_record(walk, is_segment ? &walk->segment_copy : &walk->branch_copy);
	if (walk->problem == NULL)
		walk->problem =
			is_segment ? rpf_advance_chain(&walk->chain, &walk->record) : visit_branch(walk);
	if (walk->problem == NULL)
		return true;
	if (!walk->tolerates_damage)
		rpf_corrupted(walk->index, walk->link.block, walk->problem);
	rpf_walk_skip_segments(walk);
	return true;
}

bool
rpf_walk_next_segment(RpfWalk *walk)
{
	Assert(!walk->tolerates_damage);
	while (rpf_walk_next(walk))
		if (walk->record.kind == RPF_SEGMENT)
			return true;
	return false;
}

void
rpf_walk_skip_segments(RpfWalk *walk)
{
	walk->chain.next = (RpfLink){0};
}

void
rpf_walk_skip_children(RpfWalk *walk)
{
	while (walk->pending.count > 0 &&
		   walk->pending.items[walk->pending.count - 1].depth > walk->branch.depth)
		walk->pending.count--;
}

void
rpf_walk_end(RpfWalk *walk)
{
	RPF_FREE(&walk->pending);
	pfree(walk);
}
