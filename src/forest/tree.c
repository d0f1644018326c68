#include "postgres.h"

#include "forest/meta.h"
#include "forest/records.h"
#include "forest/tree.h"
#include "forest/v1.h"
#include "page/space.h"

/* Each node that is put above a subtree doubles its rows or so, and takes one of these. */
#define SPARE_TIERS 32

static const char *const stray_link = "link leads to a record of another kind or tree";

RpfBranch
rpf_root_branch(const RpfIndex *index, int tree)
{
	return (RpfBranch){.link = rpf_root(index, tree),
					   .tree = (int16) tree,
					   .keys = index->meta.has_key ? RPF_ALL_KEYS : (RpfKeyRange){0}};
}

uint32
rpf_tier_at(const RpfMeta *meta, const RpfBranch *branch)
{
	return branch->least_tier + (meta->version > 1 ? SPARE_TIERS : 0);
}

const char *
rpf_branch_problem(const RpfBranch *branch, const RpfRecord *record)
{
	uint32 tier;

	if ((record->kind != RPF_NODE && record->kind != RPF_LEAF) || record->tree != branch->tree)
		return stray_link;
	if (record->kind == RPF_NODE && record->node.has_keys != rpf_is_shared(branch->keys))
		return stray_link;
	/* The tier after the last would be zero again. */
	tier = record->kind == RPF_NODE ? record->node.tier : record->leaf.tier;
	if (tier < branch->least_tier || tier == PG_UINT32_MAX)
		return "record lies at the wrong depth";
	return NULL;
}

const char *
rpf_advance_chain(RpfChain *chain, const RpfRecord *record)
{
	if (record->kind != RPF_SEGMENT || record->tree != chain->tree)
		return stray_link;
	if (chain->is_started && record->segment.position != chain->last_position - 1)
		return "segment is out of order";
	chain->next = record->segment.older;
	chain->is_started = true;
	chain->last_position = record->segment.position;
	return NULL;
}

bool
rpf_lock_branch(RpfIndex *index, const RpfBranch *branch, int mode, RpfRecord *record)
{
	const char *problem;

	if (!rpf_lock_record(index, branch->link, mode, record))
		return false;
	problem = rpf_branch_problem(branch, record);
	if (problem != NULL)
		rpf_corrupted(index, branch->link.block, problem);
	return true;
}

void
rpf_lock_kept_branch(RpfIndex *index, const RpfBranch *branch, int mode, RpfRecord *record)
{
	if (!rpf_lock_branch(index, branch, mode, record))
		rpf_corrupted(index, branch->link.block, RPF_DANGLING_LINK);
}

int
rpf_other_children(RpfIndex *index, const RpfBranch *node, int skipped,
				   RpfBranch children[RPF_MAX_CHILDREN])
{
	RpfRecord record;
	int count = 0;

	rpf_lock_kept_branch(index, node, BUFFER_LOCK_SHARE, &record);
	for (int child = 0; child < record.node.child_count; child++)
		if (child != skipped && !rpf_link_is_null(record.node.children[child]))
			children[count++] = rpf_child_branch(node, &record.node, child);
	rpf_unlock_page(&index->pager);
	return count;
}

bool
rpf_lock_segment(RpfIndex *index, RpfChain *chain, int mode, RpfRecord *record)
{
	const char *problem;

	if (!rpf_lock_record(index, chain->next, mode, record))
		return false;
	problem = rpf_advance_chain(chain, record);
	if (problem != NULL)
		rpf_corrupted(index, chain->next.block, problem);
	return true;
}

void
rpf_append_segment_rows(const RpfSegmentView *segment, int from, RpfRowIds *ids)
{
	for (int i = from; i < segment->count; i++)
		*RPF_APPEND(ids) = rpf_unpack_id(segment->rows[i]);
}

RpfSubtree
rpf_write_node(RpfIndex *index, int tree, uint32 tier, const RpfSplit *split,
			   const RpfSubtree children[2])
{
	PGAlignedBlock space;
	RpfV1Node *node = (RpfV1Node *) space.data;
	bool is_refined = split->elements != NULL;
	size_t size = is_refined ? (size_t) index->frame->sketch : sizeof(split->seed);
	RpfSubtree subtree = {.rows = children[0].rows + children[1].rows,
						  .leaves = children[0].leaves + children[1].leaves};

	*node = (RpfV1Node){
		.header = {.kind = RPF_V1_NODE, .bits = is_refined ? 8 : 0, .tree = (int16) tree},
		.children = {children[0].link, children[1].link},
		.tier = tier,
		.built_rows = Min(subtree.rows, PG_UINT32_MAX),
		.built_leaves = Min(subtree.leaves, PG_UINT32_MAX),
		.cut = split->cut,
		.scale = split->scale};
	memcpy(node->data, is_refined ? (const void *) split->elements : &split->seed, size);
	subtree.link = rpf_add_record(&index->pager, RPF_AREA_NODES, node, sizeof(*node) + size);
	return subtree;
}

bool
rpf_switch_branch(RpfIndex *index, const RpfBranch *branch, RpfLink link)
{
	RpfBranch parent = {.link = branch->parent,
						.tree = branch->tree,
						.keys = branch->is_in_directory ? RPF_ALL_KEYS : branch->keys};
	RpfRecord record;
	bool has_outline = rpf_tree_has_centres(&index->meta, branch->tree) &&
					   !branch->is_in_directory && !rpf_link_is_null(link);
	RpfBranch new = *branch;
	RpfRecord child;
	PGAlignedBlock child_copy;
	char *node;

	if (rpf_link_is_null(branch->parent))
		return rpf_switch_root(index, branch->tree, branch->link, link);
	new.link = link;
	if (has_outline)
	{
		rpf_lock_kept_branch(index, &new, BUFFER_LOCK_SHARE, &child);
		rpf_copy_and_unlock(index, &child, &child_copy);
	}
	rpf_lock_kept_branch(index, &parent, BUFFER_LOCK_EXCLUSIVE, &record);
	if (!rpf_links_equal(record.node.children[branch->child], branch->link))
	{
		rpf_unlock_page(&index->pager);
		return false;
	}
	node = rpf_edit_page(&index->pager, record.stored.bytes);
	memcpy(node + ((const char *) &record.node.children[branch->child] - record.stored.bytes),
		   &link, sizeof(link));
	if (has_outline)
	{
		RpfOutline outline = rpf_outline_of(&child);

		rpf_outline_child(&index->meta, node, branch->child, &outline);
	}
	rpf_log_and_unlock_page(&index->pager);
	return true;
}
