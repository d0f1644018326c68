#include "postgres.h"

#include "lib/qunique.h"

#include "forest/list_scan.h"
#include "forest/trail.h"
#include "page/recent_buffers.h"

typedef struct ListScan
{
	RpfIndex *index;
	RpfSelection *selection;
	size_t most;
	RpfRowIds *ids;
	RpfTrail trail; /* its steps are visited in the order in which they are added */
	bool has_recovered;
} ListScan;

static void
add_children(ListScan *scan, RpfStepNumber step, const RpfNodeView *node)
{
	uint8 children[RPF_MAX_CHILDREN];
	int count = node->has_keys ? rpf_children_for_keys(node, scan->selection->keys, children) : 0;

	for (int child = 0; !node->has_keys && child < node->child_count; child++)
		if (!rpf_link_is_null(node->children[child]))
			children[count++] = child;
	for (int i = 0; i < count; i++)
		rpf_trail_add_keyed_child(&scan->trail, step, node, children[i]);
}

/* Returns false if a segment has gone, and then its link in *missing. */
static bool
read_leaf(ListScan *scan, RpfChain chain, RpfLeafSelection leaf, RpfLink *missing)
{
	RpfIndex *index = scan->index;

	while (!rpf_link_is_null(chain.next) && scan->ids->count <= scan->most)
	{
		RpfRecord record;

		*missing = chain.next;
		if (!rpf_lock_segment(index, &chain, BUFFER_LOCK_SHARE, &record))
			return false;
		rpf_anticipate_slot(index->relation, rpf_link_id(chain.next));
		rpf_append_wanted_rows(leaf, &record.segment, scan->ids);
		if (!rpf_link_is_null(chain.next))
			rpf_anticipate_columns(leaf, index, rpf_link_id(chain.next), &record.segment);
		rpf_unlock_page(&index->pager);
		CHECK_FOR_INTERRUPTS();
	}
	return true;
}

/* Returns false if a record has gone, and then its link in *missing. */
static bool
visit(ListScan *scan, RpfStepNumber number, RpfLink *missing)
{
	RpfStep step = *rpf_trail_step(&scan->trail, number);
	RpfRecord record;

	*missing = step.link;
	if (!rpf_trail_lock(&scan->trail, scan->index, number, &record))
		return false;
	if (record.kind == RPF_NODE)
		add_children(scan, number, &record.node);
	rpf_unlock_page(&scan->index->pager);
	CHECK_FOR_INTERRUPTS();
	return record.kind == RPF_NODE ||
		   read_leaf(scan, rpf_leaf_chain(&record),
					 (RpfLeafSelection){scan->selection, step.is_shared}, missing);
}

void
rpf_sort_distinct_ids(RpfRowIds *ids)
{
	RPF_SORT(ids, rpf_compare_ids);
	ids->count = qunique(ids->items, ids->count, sizeof(RpfRowId), rpf_compare_ids);
}

/* A successor is added to the trail like a child, and may give rows that have come already. */
bool
rpf_list_rows(RpfIndex *index, int tree, RpfSelection *selection, size_t most, RpfRowIds *ids)
{
	RpfBranch root = rpf_root_branch(index, tree);
	ListScan scan = {index, selection, most, ids};

	if (rpf_link_is_null(root.link))
		return true;
	for (RpfStepNumber step = rpf_trail_add_top(&scan.trail, &root);
		 step < scan.trail.count && ids->count <= most; step++)
	{
		RpfSuccession succession;
		RpfLink missing;

		if (!visit(&scan, step, &missing))
			scan.has_recovered |= rpf_trail_recover(&scan.trail, index, step, missing, &succession);
	}
	RPF_FREE(&scan.trail);
	if (ids->count > most)
		return false;
	if (scan.has_recovered)
		rpf_sort_distinct_ids(ids);
	return true;
}
