#include "postgres.h"

#include "forest/list_scan.h"
#include "forest/store_scan.h"
#include "search/collect.h"
#include "search/crowds.h"
#include "search/density.h"
#include "search/intake.h"
#include "search/parts.h"

/* A pass over the store lets the limit fall after each run of this many blocks. */
#define STORE_RUN_BLOCKS 256

/*
 * To weigh the roster after each leaf would take 7% of an approximate search that tests rows. So
 * that waits until the rows tested have grown by one part in this many.
 */
#define REVIEW_SHARE 4

/* Where a search takes rows from. It only ever moves on from the trees. */
typedef enum Source
{
	FROM_TREES,
	FROM_STORE,
	FROM_NOWHERE /* the roster has given them all */
} Source;

struct RpfCollector
{
	RpfIndex *index;
	const RpfRequest *request;
	const RpfQuery *query;
	RpfSelection *selection;
	RpfIntake intake;
	RpfParts parts;
	RpfCrowds *crowds;
	RpfLeafOrder order;
	int64 rounds;
	int64 leaves;
	RpfMilestones milestones;

	Source source;
	bool has_tried_roster;
	bool scans_first_tree_whole; /* so that the others have nothing to add */
	float swept_limit;			 /* the store's rows with floors up to this are among the scanned */

	/* Of the current round. */
	int64 rank;
	float priority;
	int64 next_review; /* of the roster, in rows tested */
};

RpfCollector *
rpf_collector_create(RpfIndex *index, RpfRanking *ranking)
{
	RpfCollector *collector = palloc0(sizeof(RpfCollector));

	collector->index = index;
	collector->intake = (RpfIntake){index, ranking};
	collector->crowds = rpf_crowds_create(index, (RpfKnownRows){rpf_has_seen, &collector->intake});
	return collector;
}

void
rpf_collector_start(RpfCollector *collector, const RpfRequest *request, const RpfQuery *query,
					RpfSelection *selection)
{
	collector->request = request;
	collector->query = query;
	collector->selection = selection;
	collector->leaves = 0;
	collector->parts.rows = 0;
	collector->milestones = (RpfMilestones){0};
	rpf_intake_start(&collector->intake, request, query);
}

void
rpf_collector_release(RpfCollector *collector)
{
	rpf_intake_release(&collector->intake);
}

/*
 * The rule's distance is the limit from the start. Floors and estimates hold for any limit. A
 * leaf's priority was measured against the score of a row of some rank, but by rule 2 a lower limit
 * than that counts for little.
 */
void
rpf_collector_descend(RpfCollector *collector, int trees, RpfLeafOrder order)
{
	const RpfStopRule *stop = &collector->request->stop;
	const RpfQuery *query = collector->query;

	collector->intake.cutoff = INFINITY;
	if (stop->kind == RPF_STOP_AT_DISTANCE)
		collector->intake.cutoff =
			rpf_query_code_limit(query, rpf_query_score_limit(query, stop->distance),
								 collector->index->meta.extent.max_error);
	collector->order = order;
	collector->rounds = 0;
	collector->intake.puts_rows_back = false;
	collector->source = FROM_TREES;
	collector->has_tried_roster = false;
	collector->scans_first_tree_whole = false;
	collector->swept_limit = -INFINITY;
	rpf_crowds_clear(collector->crowds);
	rpf_parts_start(&collector->parts, collector->index, query,
					(RpfScope){trees, order, collector->selection->keys, collector->selection});
}

/*
 * Most searches have one round, so the first keeps only the rows that pass. A later one keeps them
 * all, and then no row need be estimated a third time.
 */
static RpfSieve
current_sieve(const RpfCollector *collector)
{
	return collector->rounds > 1 ? RPF_PASS_ALL : rpf_threshold_sieve(&collector->intake);
}

/*
 * Where rows are tested, the threshold follows the share of them that has passed so far. Returns
 * whether it has risen.
 */
static bool
adapt_threshold(RpfCollector *collector)
{
	const RpfThresholdBasis *basis = &collector->parts.basis;
	double recall = collector->request->goal.recall;
	double found =
		(double) (collector->rank - collector->intake.wanted + collector->intake.best.pqueue.count);
	RpfDensity density = rpf_density(&collector->milestones, collector->selection);
	float priority = collector->priority;

	if (collector->order != RPF_BY_PRIORITY || found == 0)
		return false;
	collector->priority = rpf_priority_among_few(basis, recall, found, density);
	return collector->priority > priority;
}

static void
set_thresholds(RpfCollector *collector)
{
	const RpfParts *parts = &collector->parts;
	RpfThresholds thresholds = rpf_thresholds_for(&parts->basis, collector->request->goal.recall,
												  (double) collector->rank);

	collector->priority = thresholds.priority;
	collector->intake.sigmas = parts->count > 0 && parts->items[parts->count - 1].is_scanned_whole
								   ? rpf_sigmas_for_one_tree(thresholds.sigmas)
								   : thresholds.sigmas;
}

static RpfStoreScan
store_scan(RpfCollector *collector, float earlier_limit, float limit)
{
	return (RpfStoreScan){collector->index,
						  collector->query,
						  &collector->selection->conditions,
						  earlier_limit,
						  limit,
						  &collector->intake.backlog.rows};
}

/* Returns false if the roster has more wanted rows than that. */
static bool
collect_from_roster(RpfCollector *collector, size_t most)
{
	RpfStoreScan scan = store_scan(collector, -INFINITY, (float) collector->intake.cutoff);
	size_t first = collector->intake.backlog.rows.count;
	RpfSelection selection = *collector->selection; /* whose counts are of the trees */
	RpfRowIds ids = {0};
	bool is_done = rpf_list_rows(collector->index, RPF_ROSTER, &selection,
								 Min(most, collector->intake.backlog.most_rows), &ids);

	if (is_done)
	{
		rpf_scan_stored_rows(&scan, ids.items, ids.count);
		rpf_take_new_rows(&collector->intake, first);
	}
	RPF_FREE(&ids);
	return is_done;
}

/* Returns whether the roster has given all wanted rows. It is tried once at most. */
static bool
consider_roster(RpfCollector *collector, const RpfEffort *effort, double recall)
{
	int64 tested = collector->selection->tested;
	size_t worth;

	if (collector->selection->conditions.test_count == 0 || collector->has_tried_roster ||
		tested < collector->next_review)
		return false;
	if (recall < 1)
		collector->next_review = tested + tested / REVIEW_SHARE;
	worth = rpf_worth_of_roster(collector->index, effort,
								(RpfRoundGoal){(double) collector->rank, recall});
	collector->has_tried_roster = worth > 0;
	return worth > 0 && collect_from_roster(collector, worth);
}

static void
consider_detours(RpfCollector *collector)
{
	RpfEffort effort = rpf_collector_effort(collector);
	bool is_exact = collector->order == RPF_BY_FLOOR;

	if (consider_roster(collector, &effort, is_exact ? 1 : collector->request->goal.recall))
		collector->source = FROM_NOWHERE;
	else if (is_exact && (rpf_prefers_store(collector->index, &effort) ||
						  collector->intake.memory_used > collector->intake.memory / 3))
		collector->source = FROM_STORE;
}

/* If a crowd has been replaced, its successor is among the leaves still to come. */
static void
draw_from_crowds(RpfCollector *collector)
{
	size_t first = collector->intake.backlog.rows.count;

	rpf_crowds_draw(collector->crowds, rpf_threshold_sieve(&collector->intake),
					&collector->intake.backlog.rows);
	rpf_take_new_rows(&collector->intake, first);
}

/* With every leaf to be scanned, a row's entry in the first tree is enough. */
static void
scan_leaf(RpfCollector *collector, RpfFrontier *frontier, RpfTakenLeaf *leaf)
{
	size_t first = collector->intake.backlog.rows.count;

	if (leaf->tree > 0 && collector->scans_first_tree_whole)
		return;
	frontier->scan(frontier, leaf, current_sieve(collector), &collector->intake.backlog.rows);
	collector->leaves++;
	rpf_take_new_rows(&collector->intake, first);
	if (leaf->is_crowd)
	{
		rpf_crowds_add(collector->crowds, frontier, leaf);
		draw_from_crowds(collector);
	}
	if (collector->selection->conditions.test_count > 0 &&
		rpf_note_milestone(&collector->milestones, collector->selection))
		adapt_threshold(collector);
	consider_detours(collector);
}

/* Returns whether it has taken a leaf. */
static bool
collect_from_part(RpfCollector *collector, const RpfPart *part)
{
	bool is_whole = part->is_scanned_whole || collector->scans_first_tree_whole;
	bool has_taken = false;
	RpfTakenLeaf leaf;

	while (collector->source == FROM_TREES && !rpf_is_out_of_memory(&collector->intake) &&
		   part->frontier->next(part->frontier, is_whole ? INFINITY : collector->priority,
								collector->intake.limit, &leaf))
	{
		scan_leaf(collector, part->frontier, &leaf);
		has_taken = true;
	}
	return has_taken;
}

/* The loop ends because each turn but the first two needs one before it that has taken a leaf. */
static void
collect_from_leaves(RpfCollector *collector)
{
	for (bool is_first = true;; is_first = false)
	{
		bool has_taken = is_first;

		if (isinf(collector->priority) && rpf_has_centres(&collector->index->meta))
			collector->scans_first_tree_whole = true;
		if (collector->scans_first_tree_whole)
			collector->intake.sigmas = rpf_sigmas_for_one_tree(collector->intake.sigmas);
		for (int i = 0; i < collector->parts.count; i++)
			has_taken |= collect_from_part(collector, &collector->parts.items[i]);
		if (!has_taken || collector->selection->conditions.test_count == 0 ||
			!adapt_threshold(collector))
			return;
	}
}

static void
scan_again(RpfCollector *collector, RpfFrontier *frontier)
{
	size_t first = collector->intake.backlog.rows.count;

	while (frontier->scan_again != NULL &&
		   frontier->scan_again(frontier, &collector->intake.backlog.rows))
	{
		collector->intake.entries += (int64) (collector->intake.backlog.rows.count - first);
		rpf_backlog_admit(&collector->intake.backlog, first);
		first = collector->intake.backlog.rows.count;
	}
}

/* A row whose floor is within the limit of its own run but not of the last may come again. */
static void
collect_from_store(RpfCollector *collector)
{
	BlockNumber end = rpf_block_count(&collector->index->pager);
	RpfBlankPages blank = {0};

	if (current_sieve(collector).limit <= collector->swept_limit)
		return;
	for (uint64 block = RPF_META_BLOCK + 1;
		 block < end && !rpf_is_out_of_memory(&collector->intake); block += STORE_RUN_BLOCKS)
	{
		RpfStoreScan scan =
			store_scan(collector, collector->swept_limit, current_sieve(collector).limit);
		size_t first = collector->intake.backlog.rows.count;

		rpf_scan_store(&scan, block, Min(block + STORE_RUN_BLOCKS, end), &blank);
		rpf_take_new_rows(&collector->intake, first);
	}
	rpf_verify_blank_pages(collector->index, *collector->selection, &blank);
	RPF_FREE(&blank);
	collector->swept_limit = current_sieve(collector).limit;
}

/*
 * Until a round has enough candidates its limit is the cutoff, which passes every leaf and row that
 * could be wanted. So a round that ends without enough has found them all, unless a crowd has
 * more, which a later round then draws.
 */
RpfHaul
rpf_collect_nearest(RpfCollector *collector, int64 rank)
{
	collector->rank = rank;
	collector->priority = 0;
	collector->next_review = 0;
	collector->intake.puts_rows_back = collector->order == RPF_BY_PRIORITY && collector->rounds > 0;
	rpf_intake_begin_round(&collector->intake, rank);
	if (collector->order == RPF_BY_PRIORITY)
		set_thresholds(collector);
	if (collector->rounds++ > 0 && collector->source == FROM_TREES)
		for (int i = 0; i < collector->parts.count; i++)
			scan_again(collector, collector->parts.items[i].frontier);
	rpf_take_old_rows(&collector->intake);
	rpf_crowds_begin_round(collector->crowds,
						   (int64) (collector->intake.wanted + collector->request->left_out_count));
	draw_from_crowds(collector);
	collect_from_leaves(collector);
	if (collector->source == FROM_STORE)
		collect_from_store(collector);
	rpf_take_possible_rows(&collector->intake);
	if (rpf_is_out_of_memory(&collector->intake) ||
		collector->intake.limit > collector->intake.backlog.horizon.limit)
		return RPF_HAUL_TOO_MUCH;
	return rpf_has_enough(&collector->intake) ||
				   rpf_crowds_have_more(collector->crowds, rpf_threshold_sieve(&collector->intake))
			   ? RPF_HAUL_ENOUGH
			   : RPF_HAUL_ALL;
}

void
rpf_collect_rows(RpfCollector *collector, const RpfRowIds *ids)
{
	rpf_take_listed_rows(&collector->intake, ids);
}

/* A function's list must be of the union alone, so it takes whatever memory that needs. */
RpfHaul
rpf_collect_leaves(RpfCollector *collector, int64 leaves)
{
	RpfFrontier *frontier = collector->parts.items[0].frontier;
	RpfTakenLeaf leaf;

	rpf_intake_begin_round(&collector->intake, 1);
	while (collector->leaves < leaves && frontier->next(frontier, 0, INFINITY, &leaf))
	{
		/* A leaf that has been replaced does not count. */
		collector->leaves +=
			frontier->scan(frontier, &leaf, RPF_PASS_ALL, &collector->intake.backlog.rows);
		for (size_t position = 0; position < collector->intake.backlog.rows.count; position++)
			rpf_take_row(&collector->intake, position);
		rpf_backlog_start(&collector->intake.backlog, collector->intake.backlog.most_rows);
		if (rpf_is_out_of_memory(&collector->intake) && !collector->request->is_for_list)
			return RPF_HAUL_TOO_MUCH;
	}
	return RPF_HAUL_ENOUGH;
}

RpfEffort
rpf_collector_effort(const RpfCollector *collector)
{
	return (RpfEffort){collector->leaves, collector->intake.entries, collector->intake.bounded,
					   collector->parts.rows, collector->selection};
}

/* Each tree lists every row, but the leaves that have been scanned hold only some of them. */
int64
rpf_collector_rows_ahead(const RpfCollector *collector)
{
	return (int64) rpf_count_waiting_rows(&collector->intake.backlog,
										  (float) collector->intake.cutoff) /
		   rpf_searched_trees(&collector->index->meta);
}
