#include "postgres.h"

#include "forest/directory.h"
#include "forest/v2.h"
#include "page/space.h"

bool
rpf_read_key_node(RpfIndex *index, const RpfBranch *node, uint32 *tier, RpfKeyChildren *children)
{
	RpfRecord record;
	const RpfNodeView *view = &record.node;
	bool has_keys;

	if (rpf_link_is_null(node->link) || !rpf_is_shared(node->keys))
		return false;
	rpf_lock_kept_branch(index, node, BUFFER_LOCK_SHARE, &record);
	has_keys = record.kind == RPF_NODE;
	for (int i = 0; has_keys && i < view->child_count; i++)
		*RPF_APPEND(children) =
			(RpfKeyChild){view->keys.lows[i], view->children[i], view->keys.tallies[i]};
	rpf_unlock_page(&index->pager);
	if (has_keys)
		*tier = view->tier;
	return has_keys;
}

static RpfLink
write_node(RpfIndex *index, const RpfV2KeyNode *header, const RpfKeyChild *children)
{
	PGAlignedBlock space;
	RpfV2KeyNode *node = memcpy(space.data, header, sizeof(*header));
	RpfNodeView view = rpf_v2_view_key_node(node);

	for (int i = 0; i < node->count; i++)
	{
		node->lows[i] = children[i].low;
		((RpfLink *) view.children)[i] = children[i].link;
		((RpfKeyTally *) view.keys.tallies)[i] = children[i].tally;
	}
	return rpf_add_record(&index->pager, RPF_AREA_NODES, node, rpf_v2_key_node_size(node->count));
}

/* The nodes get equal shares, so each has at least two children and is shared. */
void
rpf_write_key_nodes(RpfIndex *index, int tree, uint32 tier, RpfKeyChildren *children, RpfKey high)
{
	size_t count = children->count;
	size_t nodes = (count + RPF_MAX_CHILDREN - 1) / RPF_MAX_CHILDREN;

	if (count == 1)
		return;
	for (size_t node = 0; node < nodes; node++)
	{
		const RpfKeyChild *first = children->items + count * node / nodes;
		const RpfKeyChild *end = children->items + count * (node + 1) / nodes;
		RpfV2KeyNode header = {.header = {.kind = RPF_V2_KEY_NODE, .tree = (int16) tree},
							   .tier = tier,
							   .count = end - first,
							   .high = node + 1 < nodes ? end->low - 1 : high};

		CHECK_FOR_INTERRUPTS();
		children->items[node] = (RpfKeyChild){first->low, write_node(index, &header, first)};
	}
	children->count = nodes;
}

/* Returns where to write the tally. The caller then logs and unlocks the page. */
static RpfKeyTally *
edit_tally(RpfIndex *index, const RpfBranch *branch)
{
	RpfBranch parent = {.link = branch->parent, .tree = branch->tree, .keys = RPF_ALL_KEYS};
	RpfRecord record;

	Assert(branch->is_in_directory);
	rpf_lock_kept_branch(index, &parent, BUFFER_LOCK_EXCLUSIVE, &record);
	return rpf_edit_page(&index->pager, &record.node.keys.tallies[branch->child]);
}

void
rpf_tally_new_rows(RpfIndex *index, const RpfBranch *branch, uint32 rows)
{
	RpfKeyTally *tally = edit_tally(index, branch);

	tally->added += Min(rows, PG_UINT32_MAX - tally->added);
	rpf_log_and_unlock_page(&index->pager);
}

void
rpf_correct_tally(RpfIndex *index, const RpfBranch *branch, int64 rows)
{
	RpfKeyTally *tally = edit_tally(index, branch);
	uint32 added = Min(branch->tally.added, rows);

	tally->rows = Min(rows - added, PG_UINT32_MAX);
	tally->added -= Min(tally->added, branch->tally.added - added);
	rpf_log_and_unlock_page(&index->pager);
}

void
rpf_tally_calibrated_rows(RpfIndex *index, const RpfBranch *branch, uint32 rows)
{
	RpfKeyTally *tally = edit_tally(index, branch);

	rows = Min(rows, tally->added);
	tally->added -= rows;
	tally->rows += Min(rows, PG_UINT32_MAX - tally->rows);
	rpf_log_and_unlock_page(&index->pager);
}

BlockNumber
rpf_tally_open_page(RpfIndex *index, const RpfBranch *branch, BlockNumber page)
{
	RpfKeyTally *tally = edit_tally(index, branch);
	BlockNumber displaced = tally->open_page;

	tally->open_page = page;
	rpf_log_and_unlock_page(&index->pager);
	return displaced;
}

/* The recursion ends because tiers rise along each link. */
static void
find_large_keys(RpfIndex *index, const RpfBranch *branch, RpfKeySet set, RpfOwnKeys *keys)
{
	RpfBranch children[RPF_MAX_CHILDREN];
	uint8 numbers[RPF_MAX_CHILDREN];
	RpfRecord record;
	int count;

	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	if (!rpf_is_shared(branch->keys))
	{
		if (rpf_tallied_rows(branch->tally) > index->meta.leaf_size)
			*RPF_APPEND(keys) = (RpfOwnKey){branch->keys.low, branch->tally};
		return;
	}
	if (!rpf_lock_branch(index, branch, BUFFER_LOCK_SHARE, &record))
		return;
	count = record.kind == RPF_NODE ? rpf_children_for_keys(&record.node, set, numbers) : 0;
	for (int i = 0; i < count; i++)
		children[i] = rpf_child_branch(branch, &record.node, numbers[i]);
	rpf_unlock_page(&index->pager);
	for (int i = 0; i < count; i++)
		find_large_keys(index, &children[i], set, keys);
}

void
rpf_find_large_keys(RpfIndex *index, RpfKeySet set, RpfOwnKeys *keys)
{
	RpfBranch root = rpf_root_branch(index, rpf_tree_for(RPF_ROW_POINT));

	if (!rpf_link_is_null(root.link))
		find_large_keys(index, &root, set, keys);
}

/* The loop ends because tiers rise along each link. */
bool
rpf_find_own_tree(RpfIndex *index, int tree, RpfKey key, RpfBranch *top)
{
	RpfRecord record;

	*top = rpf_root_branch(index, tree);
	while (!rpf_link_is_null(top->link) && rpf_is_shared(top->keys))
	{
		if (!rpf_lock_branch(index, top, BUFFER_LOCK_SHARE, &record))
			return false;
		if (record.kind == RPF_NODE)
			*top = rpf_child_branch(top, &record.node, rpf_child_for_key(&record.node, key));
		rpf_unlock_page(&index->pager);
		if (record.kind != RPF_NODE)
			return false;
	}
	return !rpf_link_is_null(top->link);
}
