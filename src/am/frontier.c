#include "postgres.h"

#include "miscadmin.h"

#include "am/frontier.h"
#include "storage/meta.h"

#define NO_PARENT PG_UINT32_MAX

/* Leaves reached but passed over for each one taken, so that the centres have a choice. */
#define CHOICE_PER_LEAF 2

static RpfStep *
step_at(const RpfFrontier *frontier, uint64 step)
{
	return &frontier->steps.items[step];
}

static uint32
add_step(RpfFrontier *frontier, RpfStep step)
{
	*RPF_APPEND(&frontier->steps) = step;
	return (uint32) frontier->steps.count - 1;
}

static double
subtree_key(const RpfFrontier *frontier, const RpfStep *step)
{
	return frontier->is_exact ? rpf_query_floor(frontier->query, step->margin) : step->margin;
}

static double
scaled_limit(const RpfFrontier *frontier, float reach, double limit)
{
	return frontier->is_exact || isinf(limit) ? limit : reach * Max(limit, 0);
}

static void
queue_subtree(RpfFrontier *frontier, RpfStep step)
{
	if (!rpf_link_is_null(step.link))
		rpf_queue_push(&frontier->subtrees, subtree_key(frontier, &step), add_step(frontier, step));
}

static bool
lock_step(RpfFrontier *frontier, uint32 number, RpfRecord *record)
{
	const RpfStep *step = step_at(frontier, number);
	RpfBranch branch = {.link = step->link, .depth = step->depth, .tree = step->tree};

	return rpf_lock_branch(frontier->index, &branch, BUFFER_LOCK_SHARE, record);
}

/*
 * Compare a trail with the tree as it now is, from the root down, and queue the first link that
 * differs. Returns the number of steps that had been found unchanged if it met a record that has
 * gone, all of them if it found no difference, and zero when the subtree is covered again.
 */
static uint32
retrace(RpfFrontier *frontier, const uint32 *trail, uint32 length)
{
	RpfLink link;

	rpf_read_meta(frontier->index);
	link = rpf_root(frontier->index, step_at(frontier, trail[0])->tree);
	for (uint32 depth = 0;; depth++)
	{
		RpfStep *step = step_at(frontier, trail[depth]);
		RpfRecord record;

		if (step->is_replaced)
			return 0;
		if (!rpf_links_equal(step->link, link))
		{
			RpfStep successor = *step;

			step->is_replaced = true;
			successor.link = link;
			queue_subtree(frontier, successor);
			return 0;
		}
		if (depth + 1 == length || !lock_step(frontier, trail[depth], &record))
			return depth + 1;
		if (record.header->kind != RPF_NODE)
			rpf_corrupted(frontier->index, link.block, "node has become a leaf");
		link = record.node->children[step_at(frontier, trail[depth + 1])->side];
		rpf_unlock(frontier->index);
	}
}

/*
 * Records are freed only after a link above them has been switched, so a trail to a freed record
 * that is found unchanged afterwards proves damage. The loop ends because the trail shortens.
 */
void
rpf_frontier_recover(RpfFrontier *frontier, uint32 step, RpfLink missing)
{
	uint32 length = step_at(frontier, step)->depth + 1;
	uint32 *trail = palloc(sizeof(uint32) * length);

	for (; step != NO_PARENT; step = step_at(frontier, step)->parent)
		trail[step_at(frontier, step)->depth] = step;
	for (uint32 unchanged; (unchanged = retrace(frontier, trail, length)) > 0; length = unchanged)
	{
		if (unchanged == length)
			rpf_corrupted(frontier->index, missing.block, "link leads to no record");
		missing = step_at(frontier, trail[unchanged - 1])->link;
	}
	pfree(trail);
}

bool
rpf_frontier_lock(RpfFrontier *frontier, uint32 step, RpfRecord *record)
{
	if (lock_step(frontier, step, record))
		return true;
	rpf_frontier_recover(frontier, step, step_at(frontier, step)->link);
	return false;
}

static void
queue_leaf(RpfFrontier *frontier, uint32 number, const RpfLeafRecord *leaf)
{
	RpfStep *step = step_at(frontier, number);
	RpfCode centre = rpf_leaf_centre(&frontier->index->meta, leaf);
	double key = -INFINITY; /* a bare leaf has nothing to go by but its margins */

	step->segment = rpf_id(leaf->newest.block, leaf->newest.slot);
	if (centre.bits > 0)
		step->view = rpf_query_view_leaf(frontier->query, &centre);
	if (frontier->is_exact && centre.bits > 0)
		key = rpf_query_shell_floor(frontier->query, step->view, 0, leaf->radius);
	else if (centre.bits > 0) /* the routed leaves come first, and are always scanned */
		key = step->margin > 0 ? rpf_query_leaf_key(frontier->query, step->view, leaf->spread) : 0;
	if (isnan(key) || !isfinite(step->view.base))
		rpf_corrupted(frontier->index, step->link.block, "leaf has an invalid centre");
	rpf_queue_push(&frontier->leaves, key, number);
}

static void
anticipate_step(const RpfFrontier *frontier, const RpfStep *step)
{
	rpf_anticipate_record(frontier->index->relation, step->link.block, step->link.slot);
}

/* Queue the side of a node that the query is not on, and return the other. */
static RpfStep
pass_node(RpfFrontier *frontier, uint32 number, const RpfNodeRecord *node)
{
	RpfSplit split = rpf_node_split(node);
	RpfStep near = *step_at(frontier, number);
	RpfStep far;
	float margin;

	for (int side = 0; side < 2; side++)
		rpf_anticipate_slot(frontier->index->relation, node->children[side].block,
							node->children[side].slot);
	margin =
		rpf_split_margin(frontier->query->frame, &split, frontier->query->point, frontier->scratch);
	near.parent = number;
	near.depth++;
	far = near;
	near.side = margin >= 0;
	near.link = node->children[near.side];
	anticipate_step(frontier, &near);
	far.side = !near.side;
	far.link = node->children[far.side];
	far.margin = frontier->is_exact ? Max(far.margin, fabsf(margin)) : far.margin + margin * margin;
	queue_subtree(frontier, far);
	return near;
}

static void
descend_from(RpfFrontier *frontier, uint32 number)
{
	RpfRecord record;

	while (rpf_frontier_lock(frontier, number, &record))
	{
		RpfStep near = {0};

		rpf_anticipate_lines(&frontier->likely_segment);

		if (record.header->kind == RPF_LEAF)
			queue_leaf(frontier, number, record.leaf);
		else
			near = pass_node(frontier, number, record.node);
		rpf_unlock(frontier->index);
		CHECK_FOR_INTERRUPTS();
		if (rpf_link_is_null(near.link))
			return;
		number = add_step(frontier, near);
	}
}

void
rpf_frontier_start(RpfFrontier *frontier, int trees, bool is_exact)
{
	frontier->is_exact = is_exact;
	frontier->leaves_taken = 0;
	frontier->steps.count = 0;
	frontier->subtrees.heap.count = 0;
	frontier->leaves.heap.count = 0;
	for (int tree = 0; tree < trees; tree++)
	{
		RpfStep root = {
			.link = rpf_root(frontier->index, tree), .parent = NO_PARENT, .tree = (int16) tree};

		if (!rpf_link_is_null(root.link))
			descend_from(frontier, add_step(frontier, root));
	}
}

/* Follow the best subtree down to a leaf. Returns false if none is within reach. */
static bool
descend(RpfFrontier *frontier, double limit)
{
	RpfHeap *subtrees = &frontier->subtrees.heap;
	uint32 number;

	if (!rpf_queue_has_within(&frontier->subtrees,
							  scaled_limit(frontier, frontier->reach.margin, limit)))
		return false;
	number = (uint32) rpf_heap_pop(subtrees).value;
	if (subtrees->count > 0)
		anticipate_step(frontier, step_at(frontier, subtrees->items[0].value));
	descend_from(frontier, number);
	return true;
}

/* The best leaf is likely to be scanned next, and one of the two below it after that. */
static void
anticipate_leaves(const RpfFrontier *frontier)
{
	const RpfHeap *leaves = &frontier->leaves.heap;
	Relation relation = frontier->index->relation;

	for (size_t i = 0; i < 3 && i < leaves->count; i++)
	{
		const RpfStep *step = step_at(frontier, leaves->items[i].value);

		rpf_anticipate_slot(relation, rpf_id_block(step->segment), (OffsetNumber) step->segment);
		if (i == 0)
			anticipate_step(frontier, step);
	}
}

static int64
take_leaf(RpfFrontier *frontier, double limit)
{
	RpfHeap *leaves = &frontier->leaves.heap;

	while (leaves->count > 0)
	{
		double key = leaves->items[0].key;
		double effort = frontier->is_exact ? key : rpf_leaf_effort(key, frontier->leaves_taken + 1);
		uint64 number = leaves->items[0].value;

		if (effort > scaled_limit(frontier, frontier->reach.leaf, limit))
			break;
		rpf_heap_pop(leaves);
		/* The limit may have fallen since the leaf was reached. */
		key = subtree_key(frontier, step_at(frontier, number));
		if (key > scaled_limit(frontier, frontier->reach.margin, limit))
		{
			rpf_queue_push(&frontier->subtrees, key, number);
			continue;
		}
		frontier->leaves_taken++;
		frontier->last_effort = effort;
		return (int64) number;
	}
	return -1;
}

static void
guess_next_segment(RpfFrontier *frontier)
{
	uint64 id;

	if (frontier->leaves.heap.count == 0 || frontier->is_rehearsal)
		return;
	id = step_at(frontier, frontier->leaves.heap.items[0].value)->segment;
	frontier->likely_segment =
		rpf_guess_record(frontier->index->relation, rpf_id_block(id), (OffsetNumber) id);
}

int64
rpf_frontier_next_leaf(RpfFrontier *frontier, double limit)
{
	const RpfHeap *leaves = &frontier->leaves.heap;
	bool uses_centres = !frontier->is_exact && frontier->index->meta.short_bits > 0;
	size_t choice = uses_centres ? CHOICE_PER_LEAF * (frontier->leaves_taken + 1) : 1;

	guess_next_segment(frontier);
	for (;;)
	{
		int64 leaf;

		while (leaves->count < choice && descend(frontier, limit))
			continue;
		leaf = take_leaf(frontier, limit);
		if (leaf >= 0)
		{
			if (!frontier->is_rehearsal)
				anticipate_leaves(frontier);
			return leaf;
		}
		if ((uses_centres && leaves->count > 0) || !descend(frontier, limit))
			return -1;
	}
}

int64
rpf_frontier_next_by_margin(RpfFrontier *frontier)
{
	while (frontier->leaves.heap.count == 0)
		if (!descend(frontier, INFINITY))
			return -1;
	return take_leaf(frontier, INFINITY);
}
