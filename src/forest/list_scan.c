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
	bool enters_trees;
	RpfLeafNote note; /* or NULL */
	void *argument;
	bool has_given_up;
	RpfTrail trail; /* its steps are visited in the order in which they are added */
	bool has_recovered;
} ListScan;

static void
add_children(ListScan *scan, RpfStepNumber step, const RpfNodeView *node)
{
	uint8 children[RPF_MAX_CHILDREN];
	int count = 0;

	if (node->has_keys)
		count = rpf_children_for_keys(node, scan->selection->keys, children);
	else if (!scan->enters_trees)
		scan->has_given_up = true;
	else
		for (int child = 0; child < node->child_count; child++)
			if (!rpf_link_is_null(node->children[child]))
				children[count++] = child;
	for (int i = 0; i < count; i++)
		rpf_trail_add_keyed_child(&scan->trail, step, node, children[i]);
}

/*
 * The next segment's memory would come too late if it were only asked for now. A build writes a
 * long chain on consecutive pages, so there the later segments can be guessed. Elsewhere the next
 * must do.
 */
static RpfRecordId
segment_to_anticipate(RpfLink current, RpfLink next, int beyond_next)
{
	return rpf_id(next.block - (next.block + 1 == current.block ? beyond_next : 0), next.slot);
}

/* Returns false if a segment has gone, and then its link in *missing. */
static bool
read_leaf(ListScan *scan, RpfChain chain, RpfLeafSelection leaf, RpfLink *missing)
{
	RpfIndex *index = scan->index;

	while (!rpf_link_is_null(chain.next) && !scan->has_given_up)
	{
		uint16 positions[RPF_MAX_SEGMENT_ROWS];
		RpfLink current = chain.next;
		RpfRecord record;
		int count;

		*missing = current;
		if (!rpf_lock_segment(index, &chain, BUFFER_LOCK_SHARE, &record))
			return false;
		rpf_anticipate_slot(index->relation, segment_to_anticipate(current, chain.next, 2));
		count = rpf_find_wanted_rows(leaf, &record.segment, positions);
		index->rows_excluded += record.segment.count - count;
		if (!rpf_link_is_null(chain.next))
			rpf_anticipate_columns(leaf, index, segment_to_anticipate(current, chain.next, 1),
								   &record.segment);
		rpf_append_rows_at(&record.segment, positions, count, scan->ids);
		scan->has_given_up = scan->ids->count > scan->most;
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
	else if (scan->note != NULL)
		scan->has_given_up = !scan->note(scan->argument, &record.leaf);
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
static bool
run_scan(ListScan scan, int tree)
{
	RpfBranch root = rpf_root_branch(scan.index, tree);

	if (rpf_link_is_null(root.link))
		return true;
	for (RpfStepNumber step = rpf_trail_add_top(&scan.trail, &root);
		 step < scan.trail.count && !scan.has_given_up; step++)
	{
		RpfSuccession succession;
		RpfLink missing;

		if (!visit(&scan, step, &missing))
			scan.has_recovered |=
				rpf_trail_recover(&scan.trail, scan.index, step, missing, &succession);
	}
	RPF_FREE(&scan.trail);
	if (scan.has_recovered && !scan.has_given_up && scan.note == NULL)
		rpf_sort_distinct_ids(scan.ids);
	return !scan.has_given_up;
}

bool
rpf_list_rows(RpfIndex *index, int tree, RpfSelection *selection, size_t most, RpfRowIds *ids)
{
	return run_scan((ListScan){index, selection, most, ids, .enters_trees = true}, tree);
}

bool
rpf_list_few_rows(RpfIndex *index, RpfSelection *selection, size_t most, RpfRowIds *ids)
{
	return run_scan((ListScan){index, selection, most, ids}, rpf_tree_for(RPF_ROW_POINT));
}

bool
rpf_list_rows_by_leaf(RpfIndex *index, int tree, RpfSelection *selection, size_t most,
					  RpfRowIds *ids, RpfLeafNote note, void *argument)
{
	return run_scan((ListScan){index, selection, most, ids, true, note, argument}, tree);
}
