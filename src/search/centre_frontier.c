#include "postgres.h"

#include "forest/crowd.h"
#include "forest/route.h"
#include "forest/tile_scan.h"
#include "search/centre_frontier.h"

/* On the million texts, 12 for each leaf reads a tenth more pages, and 6 reads a third more. */
#define BREADTH ((RpfBreadth){.at_first = 288, .per_leaf = 24})

/* A leaf of which only the rows that passed a sieve have been appended. */
typedef struct SievedLeaf
{
	RpfStepNumber step;
	RpfSieve sieve;
} SievedLeaf;

typedef struct Frontier
{
	RpfFrontier methods;
	RpfIndex *index;
	RpfFinder *finder;
	RpfRoute route; /* on the same finder */

	const RpfQuery *query;
	RpfScope scope;

	int64 leaves_taken;
	float least_key; /* of the leaves that have been scanned */
	RpfTileScan scan;
	RPF_ARRAY(SievedLeaf) sieved;
	size_t scanned_again; /* of those */
	RpfQueue by_floor;	  /* steps of leaves whose floors have been above the limit */

	/* For probes. */
	int trees_routed;
	RPF_ARRAY(RpfRecordId) routed_leaves;
} Frontier;

static void
enter_trees(Frontier *frontier)
{
	rpf_finder_start_query(frontier->finder, frontier->query, BREADTH);
	rpf_finder_choose_keys(frontier->finder, frontier->scope.keys);
	for (int tree = 0; tree < frontier->scope.trees; tree++)
	{
		RpfBranch root = rpf_root_branch(frontier->index, tree);

		rpf_finder_enter(frontier->finder, &root);
	}
}

static void
frontier_start(RpfFrontier *methods, const RpfQuery *query, RpfScope scope)
{
	Frontier *frontier = (Frontier *) methods;

	frontier->query = query;
	frontier->scope = scope;

	frontier->leaves_taken = 0;
	frontier->least_key = INFINITY;
	frontier->scan.ahead.count = 0;
	frontier->sieved.count = frontier->scanned_again = 0;
	rpf_queue_clear(&frontier->by_floor);
	frontier->trees_routed = 0;
	frontier->routed_leaves.count = 0;
	if (scope.order != RPF_BY_PROBE)
		enter_trees(frontier);
	else if (scope.keys.count > 0)
		rpf_aim_at_key(&frontier->route, scope.keys.ranges->low);
}

static bool
take(Frontier *frontier, RpfStepNumber number, double priority, RpfTakenLeaf *leaf)
{
	const RpfStep *step = rpf_trail_step(rpf_finder_trail(frontier->finder), number);

	frontier->leaves_taken++;
	*leaf = (RpfTakenLeaf){number, rpf_link_id(step->link), step->tree, priority};
	return true;
}

/* As many leaves as there are trees are always scanned, however near the rows found so far. */
static bool
next_by_priority(Frontier *frontier, float threshold, double limit, RpfTakenLeaf *leaf)
{
	const RpfFoundLeaf *first = rpf_finder_peek(frontier->finder, 0);
	double priority = 0;
	RpfFoundLeaf found;

	if (first == NULL)
		return false;
	if (frontier->leaves_taken >= frontier->scope.trees)
		priority = rpf_leaf_priority((RpfStanding){first->key, first->standard_error,
												   frontier->leaves_taken + 1, frontier->least_key},
									 limit);
	if (priority > threshold)
		return false;
	return rpf_finder_next(frontier->finder, &found) && take(frontier, found.step, priority, leaf);
}

/*
 * Nodes have no radius, so every leaf's own record must be read. Those that the finder gives first
 * bring the limit down for the rest.
 */
static bool
next_by_floor(Frontier *frontier, double limit, RpfTakenLeaf *leaf)
{
	RpfFoundLeaf found;

	while (!rpf_queue_has_within(&frontier->by_floor, limit))
	{
		RpfRecord record;
		RpfCentreScore scored;
		float floor;

		if (!rpf_finder_next(frontier->finder, &found))
			return false;
		if (!rpf_finder_lock(frontier->finder, found.step, &record))
			continue;
		scored = rpf_query_score_centre(frontier->query, &record.leaf.centre);
		floor = rpf_query_leaf_floor(frontier->query, scored, record.leaf.radius);
		if (isnan(floor) || !isfinite(scored.base))
			rpf_corrupted(frontier->index,
						  rpf_id_block(rpf_finder_record(frontier->finder, found.step)),
						  "leaf has an invalid centre");
		rpf_unlock_page(&frontier->index->pager);
		CHECK_FOR_INTERRUPTS();
		rpf_queue_push(&frontier->by_floor, floor, found.step);
	}
	return take(frontier, rpf_pqueue_pop(&frontier->by_floor.pqueue).value, 0, leaf);
}

static bool
was_routed(const Frontier *frontier, RpfRecordId id)
{
	return RPF_FIND(&frontier->routed_leaves, &id, rpf_compare_ids) != NULL;
}

/*
 * Routing starts the finder afresh each time. The search that follows covers whatever that drops.
 */
static bool
next_probe(Frontier *frontier, RpfTakenLeaf *leaf)
{
	RpfFoundLeaf found;

	while (frontier->trees_routed < frontier->scope.trees)
		if (rpf_find_routed_leaf(frontier->index, frontier->trees_routed++, frontier->query->point,
								 &frontier->route, &found.step))
		{
			*RPF_APPEND(&frontier->routed_leaves) = rpf_finder_record(frontier->finder, found.step);
			return take(frontier, found.step, 0, leaf);
		}
	if (frontier->trees_routed == frontier->scope.trees)
	{
		frontier->trees_routed++;
		RPF_SORT(&frontier->routed_leaves, rpf_compare_ids);
		enter_trees(frontier);
	}
	while (rpf_finder_next(frontier->finder, &found))
		if (!was_routed(frontier, rpf_finder_record(frontier->finder, found.step)))
			return take(frontier, found.step, 0, leaf);
	return false;
}

static bool
frontier_next(RpfFrontier *methods, float threshold, double limit, RpfTakenLeaf *leaf)
{
	Frontier *frontier = (Frontier *) methods;

	if (frontier->scope.order == RPF_BY_PRIORITY)
		return next_by_priority(frontier, threshold, limit, leaf);
	return frontier->scope.order == RPF_BY_FLOOR ? next_by_floor(frontier, limit, leaf)
												 : next_probe(frontier, leaf);
}

static RpfLeafSelection
selection_at(const Frontier *frontier, RpfStepNumber step)
{
	return (RpfLeafSelection){frontier->scope.selection,
							  rpf_trail_step(rpf_finder_trail(frontier->finder), step)->is_shared};
}

/*
 * The caller has set the scan's sieves and its next leaf. A leaf's radius only grows, so one that
 * is scanned again is no crowd.
 */
static bool
scan_tiles(Frontier *frontier, RpfTakenLeaf *leaf, RpfScannedRows *rows)
{
	RpfIndex *index = frontier->index;
	const RpfQuery *query = frontier->query;
	RpfCentreScore scored;
	RpfApproach approach;
	RpfRecord record;
	RpfLink missing;
	bool is_crowd;

	if (!rpf_finder_lock(frontier->finder, leaf->step, &record))
		return false;
	scored = rpf_query_score_centre(query, &record.leaf.centre);
	approach = rpf_query_approach(query, &record.leaf.centre, scored);
	is_crowd = rpf_is_crowd(&index->meta, &record.leaf);
	frontier->least_key =
		rpf_least_key_after((RpfStanding){rpf_query_leaf_key(query, scored, record.leaf.spread), 0,
										  frontier->leaves_taken, frontier->least_key},
							is_crowd);
	rpf_tile_scan_begin(&frontier->scan, &record, &index->meta, approach,
						rpf_finder_table(frontier->finder));
	rpf_unlock_page(&index->pager);
	frontier->scan.wanted = selection_at(frontier, leaf->step);
	if (is_crowd)
		return rpf_note_crowd(leaf, &record, approach, frontier->scan.wanted);
	if (rpf_tile_scan_read(&frontier->scan, index, rows, &missing))
		return true;
	rpf_finder_recover(frontier->finder, leaf->step, missing);
	return false;
}

/* Append every row, with the lowest floor. */
static bool
list_rows(Frontier *frontier, RpfStepNumber step, RpfScannedRows *rows)
{
	RpfIndex *index = frontier->index;
	RpfLeafScanner scanner;
	RpfRecord record;
	RpfLink missing;

	if (!rpf_finder_lock(frontier->finder, step, &record))
		return false;
	rpf_scanner_begin(&scanner, index, &record, frontier->query, (RpfCentreScore){0},
					  RPF_SCAN_FLOORS);
	rpf_unlock_page(&index->pager);
	scanner.wanted = selection_at(frontier, step);
	if (rpf_scanner_read(&scanner, index, rows, &missing))
		return true;
	rpf_finder_recover(frontier->finder, step, missing);
	return false;
}

/* Looking two leaves ahead has the second one's page asked for, in time to find the leaf on it. */
static bool
frontier_scan(RpfFrontier *methods, RpfTakenLeaf *leaf, RpfSieve sieve, RpfScannedRows *rows)
{
	Frontier *frontier = (Frontier *) methods;
	const RpfFoundLeaf *following;

	if (frontier->scope.order != RPF_BY_PRIORITY)
		return list_rows(frontier, leaf->step, rows);
	following = rpf_finder_peek(frontier->finder, 1);
	if (following != NULL && !rpf_takes_every_row(selection_at(frontier, following->step)))
		rpf_tile_scan_expect(&frontier->scan, frontier->index,
							 rpf_finder_record(frontier->finder, following->step));
	following = rpf_finder_peek(frontier->finder, 0);
	frontier->scan.next_leaf =
		following != NULL ? rpf_finder_record(frontier->finder, following->step) : 0;
	frontier->scan.sieve = sieve;
	frontier->scan.earlier = RPF_PASS_NONE;
	if (!scan_tiles(frontier, leaf, rows))
		return false;
	if (sieve.limit < INFINITY && !leaf->is_crowd)
		*RPF_APPEND(&frontier->sieved) = (SievedLeaf){leaf->step, sieve};
	return true;
}

/* An entry never changes, so its row has the same estimate as before, and is not appended twice. */
static bool
frontier_scan_again(RpfFrontier *methods, RpfScannedRows *rows)
{
	Frontier *frontier = (Frontier *) methods;
	const SievedLeaf *leaf;

	if (frontier->scanned_again == frontier->sieved.count)
		return false;
	leaf = &frontier->sieved.items[frontier->scanned_again++];
	frontier->scan.sieve = RPF_PASS_ALL;
	frontier->scan.earlier = leaf->sieve;
	frontier->scan.next_leaf = frontier->scanned_again < frontier->sieved.count
								   ? rpf_finder_record(frontier->finder, leaf[1].step)
								   : 0;
	scan_tiles(frontier, &(RpfTakenLeaf){leaf->step}, rows);
	return true;
}

static void
frontier_recover(RpfFrontier *methods, RpfStepNumber leaf, RpfLink missing)
{
	rpf_finder_recover(((Frontier *) methods)->finder, leaf, missing);
}

RpfFrontier *
rpf_centre_frontier_create(RpfIndex *index)
{
	Frontier *frontier = palloc0(sizeof(Frontier));

	frontier->methods = (RpfFrontier){frontier_start, frontier_next, frontier_scan,
									  frontier_scan_again, frontier_recover};
	frontier->index = index;
	frontier->finder = frontier->route.finder = rpf_finder_create(index);
	return &frontier->methods;
}
