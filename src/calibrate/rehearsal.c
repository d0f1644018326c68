/*
 * Each row is routed down each tree to its leaf, which gives the margins that the query crosses on
 * the way there and the row's estimate. Each query then takes leaves from a frontier, without
 * scanning them, which gives the priority at which the row's leaf comes up.
 *
 * A row is routed by its code, so one that an insert routed by its point may lie in the next leaf.
 * That is as rare as a cut within the code's error, and the leaves are equally hard to find.
 */
#include "postgres.h"

#include "commands/vacuum.h"

#include "calibrate/rehearsal.h"
#include "compat.h"
#include "forest/children.h"
#include "forest/lookup.h"
#include "search/frontier.h"

/* Keeps a row that ties with the last one wanted from falling outside by rounding. */
#define LIMIT_SLACK 1.000001F

/* A pair on its way through the rehearsal. */
typedef struct Trial
{
	const RpfPair *pair;
	float crossed; /* so far, in the current tree */
	int child;	   /* of the current node, that the row goes to */
	bool has_leaf[RPF_MAX_SEARCHED_TREES];
	RpfRecordId leaves[RPF_MAX_SEARCHED_TREES];
	bool is_found;
} Trial;

/* The trials whose rows have come to a branch. */
typedef struct Descent
{
	RpfBranch branch;
	Trial *trials;
	int count;
} Descent;

typedef RPF_ARRAY(Descent) Descents;

static float
ratio(float required, float per_unit)
{
	if (per_unit > 0)
		return required / per_unit;
	return required > 0 ? INFINITY : -INFINITY;
}

static void
choose_children(const RpfFrame *frame, const RpfNodeView *node, Descent at)
{
	const RpfQuery *query = NULL;
	float distances[RPF_MAX_CHILDREN] = {0}; /* from that query, by child */

	for (Trial *trial = at.trials; trial < at.trials + at.count; trial++)
	{
		RpfChild children[RPF_MAX_CHILDREN];

		if (trial->pair->query != query)
		{
			RpfCode point = rpf_plain_code(trial->pair->query->point, frame->length);
			int count = rpf_order_children(frame, node, &point, NULL, children);

			query = trial->pair->query;
			for (int i = 0; i < count; i++)
				distances[children[i].number] = children[i].distance;
		}
		rpf_order_children(frame, node, &trial->pair->row, NULL, children);
		trial->child = children[0].number;
		trial->crossed += distances[trial->child] * distances[trial->child];
	}
}

/* Group the trials by their child. They keep their order, so a query's stay adjacent. */
static void
pass_node(const RpfNodeView *node, Descent at, Trial *spare, Descents *pending)
{
	Trial *next = at.trials;

	memcpy(spare, at.trials, sizeof(Trial) * at.count);
	for (int child = 0; child < node->child_count; child++)
	{
		Descent below = {rpf_child_branch(&at.branch, node, child), next, 0};

		for (int i = 0; i < at.count; i++)
			if (spare[i].child == child)
				below.trials[below.count++] = spare[i];
		next += below.count;
		*RPF_APPEND(pending) = below;
	}
}

static void
arrive_at_leaf(const RpfIndex *index, const RpfRecord *leaf, Descent at)
{
	const RpfQuery *query = NULL;
	RpfLeafScanner scanner;

	for (Trial *trial = at.trials; trial < at.trials + at.count; trial++)
	{
		const RpfPair *pair = trial->pair;
		RpfThresholds *required = &pair->required[leaf->tree];
		RpfEstimate estimate;

		trial->has_leaf[leaf->tree] = true;
		trial->leaves[leaf->tree] = rpf_link_id(at.branch.link);
		*required = (RpfThresholds){.crossed = Max(0, ratio(trial->crossed, pair->limit)),
									.priority = INFINITY};
		if (leaf->leaf.is_bare)
			continue;
		if (pair->query != query)
		{
			query = pair->query;
			rpf_scanner_begin(&scanner, index, leaf, query,
							  rpf_query_score_centre(query, &leaf->leaf.centre),
							  RPF_SCAN_ESTIMATES);
		}
		estimate = rpf_scanner_estimate_row(&scanner, &leaf->leaf, &pair->row);
		required->sigmas =
			ratio(estimate.score - pair->limit * LIMIT_SLACK, estimate.standard_error);
	}
}

/* Reorders the trials. The loop ends because depth rises along each link. */
static void
route_rows(RpfIndex *index, int tree, Trial *trials, int count)
{
	Descents pending = {0};
	Trial *spare = palloc(sizeof(Trial) * count);
	float *direction = rpf_alloc_code(index);
	PGAlignedBlock copy;

	for (int i = 0; i < count; i++)
		trials[i].crossed = 0;
	*RPF_APPEND(&pending) = (Descent){rpf_root_branch(index, tree), trials, count};
	while (pending.count > 0)
	{
		Descent at = pending.items[--pending.count];
		RpfRecord record;

		rpf_vacuum_delay_point();
		if (at.count == 0 || rpf_link_is_null(at.branch.link) ||
			!rpf_lock_branch(index, &at.branch, BUFFER_LOCK_SHARE, &record))
			continue;
		rpf_copy_and_unlock(index, &record, &copy);
		if (record.kind == RPF_LEAF)
		{
			arrive_at_leaf(index, &record, at);
			continue;
		}
		rpf_expand_node(index->frame, &record.node, direction);
		choose_children(index->frame, &record.node, at);
		pass_node(&record.node, at, spare, &pending);
	}
}

/*
 * Take one query's leaves in the order of a search until each of its rows has turned up. A search
 * stops at the first leaf that fails, so a leaf requires the highest priority up to its own.
 */
static void
rehearse_search(RpfFrontier *frontier, int trees, Trial *trials, int count)
{
	double highest = 0;
	int missing = count;
	RpfTakenLeaf leaf;

	rpf_frontier_start(frontier, trials->pair->query, trees, RPF_BY_PRIORITY);
	while (missing > 0 && rpf_frontier_next(frontier, (RpfThresholds){0}, INFINITY, &leaf))
	{
		highest = Max(highest, leaf.priority);
		for (Trial *trial = trials; trial < trials + count; trial++)
			if (trial->has_leaf[leaf.tree] && trial->leaves[leaf.tree] == leaf.id)
			{
				trial->pair->required[leaf.tree].priority =
					ratio((float) highest, trial->pair->limit);
				missing -= !trial->is_found;
				trial->is_found = true;
			}
	}
}

static void
rehearse_searches(RpfIndex *index, int trees, Trial *trials, int count)
{
	RpfFrontier *frontier = rpf_frontier_create(index, false);

	for (int first = 0, end = 0; first < count; first = end)
	{
		while (end < count && trials[end].pair->query == trials[first].pair->query)
			end++;
		rehearse_search(frontier, trees, trials + first, end - first);
	}
}

static int
compare_pairs(const void *a, const void *b)
{
	const RpfPair *first = ((const Trial *) a)->pair;
	const RpfPair *second = ((const Trial *) b)->pair;

	return (first > second) - (first < second);
}

void
rpf_rehearse(RpfIndex *index, const RpfPair *pairs, int count)
{
	Trial *trials = palloc0(sizeof(Trial) * count);
	int trees = rpf_searched_trees(&index->meta);
	bool are_bare = rpf_has_bare_leaves(&index->meta);

	for (int i = 0; i < count; i++)
		trials[i].pair = &pairs[i];
	for (int tree = 0; tree < trees; tree++)
	{
		route_rows(index, tree, trials, count);
		qsort(trials, count, sizeof(Trial), compare_pairs);
	}
	if (!are_bare)
		rehearse_searches(index, trees, trials, count);
	for (const Trial *trial = trials; trial < trials + count; trial++)
	{
		*trial->pair->is_measured = are_bare || trial->is_found;
		for (int tree = 0; tree < trees; tree++)
			*trial->pair->is_measured &= trial->has_leaf[tree];
	}
}
