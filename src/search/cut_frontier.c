#include "postgres.h"

#include "forest/children.h"
#include "forest/crowd.h"
#include "page/recent_buffers.h"
#include "search/cut_frontier.h"

/*
 * Leaves reached but passed over for each one taken, so that the centres have a choice. The real
 * sets depend little on it: from 1 to 4, the pages read rise by up to a quarter.
 */
#define CHOICE_PER_LEAF 2

/* The best leaf is likely to be scanned next, and one of the two below it after that. */
#define ANTICIPATED_LEAVES 3

/* What the frontier knows of a step of the trail. */
typedef struct Place
{
	/*
	 * Of the cuts on the way that the query is on the other side of. No row here is nearer than the
	 * widest margin. The sum of their squares would be such a bound if the directions were
	 * orthogonal, as they nearly are in many dimensions, so it makes the better order.
	 */
	float widest;
	float crossed;

	/* These are known once it is found to be a leaf. */
	RpfCentreScore centre_score;
	float key;
	RpfPackedId newest_segment;
} Place;

typedef struct Frontier
{
	RpfFrontier methods;
	RpfIndex *index;
	bool will_scan;
	float *scratch; /* room for a point */

	const RpfQuery *query;
	RpfScope scope;
	RpfTrail trail;
	RPF_ARRAY(Place) places; /* by step */
	RpfQueue subtrees;		 /* steps, as queue_subtree() ranks them */
	RpfQueue leaves;		 /* steps, by leaf_key() */
	RpfQueue too_far;		 /* steps that hold no row within the limit, by their floors */

	int64 leaves_taken;
	float least_key;		 /* of the leaves that have been scanned */
	RpfLines likely_segment; /* loaded a little at each step of a descent */
} Frontier;

/* Each step that the trail adds must be given its place at once. */
static RpfStepNumber
add_place(Frontier *frontier, RpfStepNumber step, float widest, float crossed)
{
	Assert(step == frontier->places.count);
	*RPF_APPEND(&frontier->places) = (Place){.widest = widest, .crossed = crossed};
	return step;
}

static Place *
place_of(const Frontier *frontier, uint64 step)
{
	return &frontier->places.items[step];
}

static RpfRecordId
record_of(const Frontier *frontier, uint64 step)
{
	return rpf_link_id(rpf_trail_step(&frontier->trail, step)->link);
}

static RpfRecordId
segment_of(const Frontier *frontier, uint64 step)
{
	return rpf_unpack_id(place_of(frontier, step)->newest_segment);
}

/* No row of a step scores less. By priority it may, rarely, by as much as its code's error. */
static double
floor_of(const Frontier *frontier, RpfStepNumber step)
{
	float widest = place_of(frontier, step)->widest;

	return frontier->scope.order == RPF_BY_FLOOR ? rpf_query_floor(frontier->query, widest)
												 : widest * widest;
}

static void
queue_subtree(Frontier *frontier, RpfStepNumber step)
{
	rpf_queue_push(&frontier->subtrees,
				   frontier->scope.order == RPF_BY_FLOOR ? floor_of(frontier, step)
														 : place_of(frontier, step)->crossed,
				   step);
}

/* Keep a step for a later round, if it is too far for this one. */
static bool
defer_if_too_far(Frontier *frontier, RpfStepNumber step, double limit)
{
	double floor = floor_of(frontier, step);

	if (floor > limit)
		rpf_queue_push(&frontier->too_far, floor, step);
	return floor > limit;
}

/* The successor covers the same space as the subtree that it replaced, so it has the same key. */
static void
frontier_recover(RpfFrontier *methods, RpfStepNumber step, RpfLink missing)
{
	Frontier *frontier = (Frontier *) methods;
	RpfSuccession succession;
	Place old;

	if (!rpf_trail_recover(&frontier->trail, frontier->index, step, missing, &succession))
		return;
	old = *place_of(frontier, succession.replaced);
	queue_subtree(frontier, add_place(frontier, succession.successor, old.widest, old.crossed));
}

/* Lock a step's record. If it is gone, queue what replaced it and return false. */
static bool
lock_step(Frontier *frontier, RpfStepNumber step, RpfRecord *record)
{
	if (rpf_trail_lock(&frontier->trail, frontier->index, step, record))
		return true;
	frontier_recover(&frontier->methods, step, rpf_trail_step(&frontier->trail, step)->link);
	return false;
}

static double
leaf_key(const Frontier *frontier, const Place *place, const RpfLeafView *leaf)
{
	if (leaf->is_bare)
		return frontier->scope.order == RPF_BY_FLOOR
				   ? -INFINITY
				   : rpf_bare_leaf_key(place->crossed, frontier->scope.trees);
	if (frontier->scope.order == RPF_BY_FLOOR)
		return rpf_query_leaf_floor(frontier->query, place->centre_score, leaf->radius);
	/* The routed leaves come first, and are always scanned. */
	return place->crossed > 0 ? place->key : 0;
}

static void
queue_leaf(Frontier *frontier, RpfStepNumber step, const RpfLeafView *leaf)
{
	Place *place = place_of(frontier, step);
	double key;

	place->newest_segment = rpf_pack_id(rpf_link_id(leaf->newest_segment));
	if (!leaf->is_bare)
	{
		place->centre_score = rpf_query_score_centre(frontier->query, &leaf->centre);
		place->key = rpf_query_leaf_key(frontier->query, place->centre_score, leaf->spread);
	}
	key = leaf_key(frontier, place, leaf);
	if (isnan(key) || !isfinite(place->centre_score.base))
		rpf_corrupted(frontier->index, rpf_id_block(record_of(frontier, step)),
					  "leaf has an invalid centre");
	rpf_queue_push(&frontier->leaves, key, step);
}

static inline RpfStepNumber
add_child(Frontier *frontier, RpfStepNumber parent, const RpfNodeView *node, RpfChild child)
{
	const Place *above = place_of(frontier, parent);

	return add_place(frontier,
					 rpf_trail_add_child(&frontier->trail, parent, node->tier, child.number,
										 node->children[child.number]),
					 Max(above->widest, child.distance),
					 above->crossed + child.distance * child.distance);
}

/* Queue a node's other children, and move *step on to the nearest. False if that is empty. */
static bool
pass_node(Frontier *frontier, RpfStepNumber *step, const RpfNodeView *node)
{
	const RpfQuery *query = frontier->query;
	RpfCode point = rpf_plain_code(query->point, query->frame->length);
	Relation relation = frontier->index->relation;
	RpfChild children[RPF_SIDES];
	RpfLink nearest;
	int count;

	for (int i = 0; i < node->child_count; i++)
		rpf_anticipate_slot(relation, rpf_link_id(node->children[i]));
	count = rpf_order_children(query->frame, node, &point, frontier->scratch, children);
	nearest = node->children[children[0].number];
	rpf_anticipate_record(relation, rpf_link_id(nearest));

	for (int i = 1; i < count; i++)
		if (!rpf_link_is_null(node->children[children[i].number]))
			queue_subtree(frontier, add_child(frontier, *step, node, children[i]));
	if (rpf_link_is_null(nearest))
		return false;
	*step = add_child(frontier, *step, node, children[0]);
	return true;
}

/* The same in a directory, whose children are all equally near. */
static bool
pass_directory(Frontier *frontier, RpfStepNumber *step, const RpfNodeView *node)
{
	uint8 children[RPF_MAX_CHILDREN];
	int count = rpf_children_for_keys(node, frontier->scope.keys, children);
	RpfStepNumber parent = *step;

	for (int i = 0; i < count; i++)
	{
		if (i > 0)
			queue_subtree(frontier, *step);
		*step = add_place(
			frontier, rpf_trail_add_keyed_child(&frontier->trail, parent, node, children[i]), 0, 0);
	}
	return count > 0;
}

/* The loop ends because tiers rise along each link. */
static void
descend_from(Frontier *frontier, RpfStepNumber step)
{
	bool goes_on = true;
	RpfRecord record;

	while (goes_on && lock_step(frontier, step, &record))
	{
		rpf_anticipate_lines(&frontier->likely_segment);
		if (record.kind == RPF_LEAF)
			queue_leaf(frontier, step, &record.leaf);
		goes_on = record.kind == RPF_NODE &&
				  (record.node.has_keys ? pass_directory(frontier, &step, &record.node)
										: pass_node(frontier, &step, &record.node));
		rpf_unlock_page(&frontier->index->pager);
		CHECK_FOR_INTERRUPTS();
	}
}

static void
frontier_start(RpfFrontier *methods, const RpfQuery *query, RpfScope scope)
{
	Frontier *frontier = (Frontier *) methods;

	if (frontier->scratch == NULL)
		frontier->scratch = rpf_alloc_aligned(sizeof(float) * query->frame->length);
	frontier->query = query;
	frontier->scope = scope;

	frontier->leaves_taken = 0;
	frontier->least_key = INFINITY;
	frontier->places.count = 0;
	rpf_trail_clear(&frontier->trail);
	rpf_queue_clear(&frontier->subtrees);
	rpf_queue_clear(&frontier->leaves);
	rpf_queue_clear(&frontier->too_far);
	for (int tree = 0; tree < scope.trees; tree++)
	{
		RpfBranch root = rpf_root_branch(frontier->index, tree);

		if (!rpf_link_is_null(root.link))
			descend_from(frontier,
						 add_place(frontier, rpf_trail_add_top(&frontier->trail, &root), 0, 0));
	}
}

/*
 * Follow the best subtree that may hold a row within the limit to a leaf. False if there is none.
 */
static bool
descend(Frontier *frontier, double limit)
{
	RpfPqueue *subtrees = &frontier->subtrees.pqueue;
	double highest_key = frontier->scope.order == RPF_BY_FLOOR ? limit : INFINITY;
	RpfStepNumber step;

	do
	{
		if (!rpf_queue_has_within(&frontier->subtrees, highest_key))
			return false;
		step = (RpfStepNumber) rpf_pqueue_pop(subtrees).value;
	} while (defer_if_too_far(frontier, step, limit));
	if (subtrees->count > 0)
		rpf_anticipate_record(frontier->index->relation,
							  record_of(frontier, subtrees->items[0].value));
	descend_from(frontier, step);
	return true;
}

static bool
take_leaf(Frontier *frontier, float threshold, double limit, RpfTakenLeaf *leaf)
{
	RpfPqueue *leaves = &frontier->leaves.pqueue;

	while (leaves->count > 0)
	{
		RpfStepNumber step = (RpfStepNumber) leaves->items[0].value;
		double key = leaves->items[0].key;
		double priority = rpf_leaf_priority(
			(RpfStanding){key, 0, frontier->leaves_taken + 1, frontier->least_key}, limit);

		if (frontier->scope.order == RPF_BY_FLOOR ? key > limit : priority > threshold)
			break;
		rpf_pqueue_pop(leaves);
		/* The limit may have fallen since the leaf was reached. */
		if (defer_if_too_far(frontier, step, limit))
			continue;
		frontier->leaves_taken++;
		*leaf = (RpfTakenLeaf){step, record_of(frontier, step),
							   rpf_trail_step(&frontier->trail, step)->tree, priority};
		return true;
	}
	return false;
}

static void
guess_next_segment(Frontier *frontier)
{
	const RpfPqueue *leaves = &frontier->leaves.pqueue;

	if (frontier->will_scan && leaves->count > 0)
		frontier->likely_segment = rpf_guess_record(frontier->index->relation,
													segment_of(frontier, leaves->items[0].value));
}

static void
anticipate_leaves(const Frontier *frontier)
{
	const RpfPqueue *leaves = &frontier->leaves.pqueue;
	Relation relation = frontier->index->relation;

	for (size_t i = 0; frontier->will_scan && i < ANTICIPATED_LEAVES && i < leaves->count; i++)
	{
		rpf_anticipate_slot(relation, segment_of(frontier, leaves->items[i].value));
		if (i == 0)
			rpf_anticipate_record(relation, record_of(frontier, leaves->items[i].value));
	}
}

/*
 * Each turn of the loop enters a subtree, and one that is deferred stays so for this call. So only
 * a replacement by another backend can bring the search to the same place twice, and the loop ends.
 */
static bool
frontier_next(RpfFrontier *methods, float threshold, double limit, RpfTakenLeaf *leaf)
{
	Frontier *frontier = (Frontier *) methods;
	const RpfPqueue *leaves = &frontier->leaves.pqueue;
	bool uses_centres =
		frontier->scope.order == RPF_BY_PRIORITY && !rpf_has_bare_leaves(&frontier->index->meta);
	size_t choice = uses_centres ? CHOICE_PER_LEAF * (frontier->leaves_taken + 1) : 1;

	/* An inner product's limit can round to less than zero, which the routed leaves must pass. */
	if (frontier->scope.order != RPF_BY_FLOOR)
		limit = Max(limit, 0);
	while (rpf_queue_has_within(&frontier->too_far, limit))
		queue_subtree(frontier, rpf_pqueue_pop(&frontier->too_far.pqueue).value);
	guess_next_segment(frontier);
	do
	{
		while (leaves->count < choice && descend(frontier, limit))
			continue;
		if (take_leaf(frontier, threshold, limit, leaf))
		{
			anticipate_leaves(frontier);
			return true;
		}
		/*
		 * The best of a full choice ends a search. A floor says nothing of leaves yet to be
		 * reached.
		 */
		if (frontier->scope.order != RPF_BY_FLOOR && leaves->count > 0)
			return false;
	} while (descend(frontier, limit));
	return false;
}

static bool
frontier_scan(RpfFrontier *methods, RpfTakenLeaf *leaf, RpfSieve sieve, RpfScannedRows *rows)
{
	Frontier *frontier = (Frontier *) methods;
	RpfIndex *index = frontier->index;
	RpfCentreScore scored = place_of(frontier, leaf->step)->centre_score;
	RpfLeafScanner scanner;
	RpfRecord record;
	RpfLink missing;
	bool is_crowd;

	rpf_anticipate_record(index->relation, segment_of(frontier, leaf->step));
	if (!lock_step(frontier, leaf->step, &record))
		return false;
	if (record.kind != RPF_LEAF)
		rpf_corrupted(index, rpf_id_block(leaf->id), "leaf has become a node");
	scanner.wanted = (RpfLeafSelection){frontier->scope.selection,
										rpf_trail_step(&frontier->trail, leaf->step)->is_shared};
	is_crowd = frontier->scope.order == RPF_BY_PRIORITY && rpf_is_crowd(&index->meta, &record.leaf);
	frontier->least_key =
		rpf_least_key_after((RpfStanding){place_of(frontier, leaf->step)->key, 0,
										  frontier->leaves_taken, frontier->least_key},
							is_crowd);
	if (is_crowd)
	{
		RpfApproach approach = rpf_query_approach(frontier->query, &record.leaf.centre, scored);

		rpf_unlock_page(&index->pager);
		return rpf_note_crowd(leaf, &record, approach, scanner.wanted);
	}
	rpf_scanner_begin(&scanner, index, &record, frontier->query, scored,
					  frontier->scope.order == RPF_BY_FLOOR ? RPF_SCAN_FLOORS : RPF_SCAN_ESTIMATES);
	rpf_unlock_page(&index->pager);

	if (rpf_scanner_read(&scanner, index, rows, &missing))
		return true;
	frontier_recover(methods, leaf->step, missing);
	return false;
}

RpfFrontier *
rpf_cut_frontier_create(RpfIndex *index, bool will_scan)
{
	Frontier *frontier = palloc0(sizeof(Frontier));

	frontier->methods =
		(RpfFrontier){frontier_start, frontier_next, frontier_scan, NULL, frontier_recover};
	frontier->index = index;
	frontier->will_scan = will_scan;
	return &frontier->methods;
}
