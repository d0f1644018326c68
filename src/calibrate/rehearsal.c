/*
 * Each row's leaf is found in each tree, which gives the row's estimate and, under cuts, the
 * margins that the query crosses on the way there. Each query then takes leaves from a frontier,
 * without scanning them, which gives the priority at which the row's leaf comes up.
 *
 * Under cuts a row is routed by its code, so one that an insert routed by its point may lie in the
 * next leaf. That is as rare as a cut within the code's error, and the leaves are equally hard to
 * find.
 */
#include "postgres.h"

#include "commands/vacuum.h"

#include "calibrate/rehearsal.h"
#include "compat.h"
#include "forest/children.h"
#include "forest/lookup.h"
#include "forest/tile_scan.h"
#include "forest/walk.h"
#include "search/frontier.h"

/* Keeps a row that ties with the last one wanted from falling outside by rounding. */
#define LIMIT_SLACK 1.000001F

#define WANTED_HASH_BITS 18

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
	float distances[RPF_SIDES] = {0}; /* from that query, by child */

	for (Trial *trial = at.trials; trial < at.trials + at.count; trial++)
	{
		RpfChild children[RPF_SIDES];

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
note_leaf(Trial *trial, const RpfBranch *leaf)
{
	trial->has_leaf[leaf->tree] = true;
	trial->leaves[leaf->tree] = rpf_link_id(leaf->link);
	trial->pair->required[leaf->tree] = (RpfThresholds){
		.crossed = Max(0, ratio(trial->crossed, trial->pair->limit)), .priority = INFINITY};
}

static void
note_estimate(const RpfPair *pair, int tree, RpfEstimate estimate)
{
	pair->required[tree].sigmas =
		ratio(estimate.score - pair->limit * LIMIT_SLACK, estimate.standard_error);
}

static void
arrive_at_leaf(const RpfIndex *index, const RpfRecord *leaf, Descent at)
{
	const RpfQuery *query = NULL;
	RpfLeafScanner scanner;

	for (Trial *trial = at.trials; trial < at.trials + at.count; trial++)
	{
		const RpfPair *pair = trial->pair;

		note_leaf(trial, &at.branch);
		if (leaf->leaf.is_bare)
			continue;
		if (pair->query != query)
		{
			query = pair->query;
			rpf_scanner_begin(&scanner, index, leaf, query,
							  rpf_query_score_centre(query, &leaf->leaf.centre),
							  RPF_SCAN_ESTIMATES);
		}
		note_estimate(pair, leaf->tree,
					  rpf_scanner_estimate_row(&scanner, &leaf->leaf, &pair->row));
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

static int
compare_rows(const void *a, const void *b)
{
	return rpf_compare_ids(&((const Trial *) a)->pair->id, &((const Trial *) b)->pair->id);
}

/* The trials, by their rows' ids. The bits rule out nearly all other rows without a search. */
typedef struct Wanted
{
	RPF_ARRAY(Trial) trials;
	uint8 bits[(1 << WANTED_HASH_BITS) / 8];
	RpfSumTable table;
} Wanted;

static uint32
hash_of(RpfRowId id)
{
	return (uint32) ((id * UINT64CONST(0x9e3779b97f4a7c15)) >> (64 - WANTED_HASH_BITS));
}

/* Several queries may have one row as a neighbour. */
static void
meet_row(const RpfWalk *walk, Wanted *wanted, RpfRowId id)
{
	const RpfMeta *meta = &walk->index->meta;
	Trial *first = wanted->trials.items;
	Trial *trial = RPF_FIND(&wanted->trials, &(Trial){.pair = &(RpfPair){.id = id}}, compare_rows);

	while (trial != NULL && trial > first && trial[-1].pair->id == id)
		trial--;
	for (; trial != NULL && trial < first + wanted->trials.count && trial->pair->id == id; trial++)
	{
		const RpfPair *pair = trial->pair;

		note_leaf(trial, &walk->branch);
		rpf_sum_table_start(&wanted->table, pair->query->point, pair->query->frame->sketch);
		note_estimate(
			pair, walk->branch.tree,
			rpf_estimate_tiled_row(meta, &walk->leaf, pair->query, &wanted->table, &pair->row));
	}
}

/*
 * Under centres nothing says where a row is, so this looks through every leaf. Without a lock it
 * may meet records that have gone, and their rows are then not measured. Reorders the trials.
 */
static void
locate_rows(RpfIndex *index, int tree, Trial *trials, int count)
{
	Wanted *wanted = palloc0(sizeof(Wanted));
	RpfWalk *walk = rpf_walk_tree(index, tree);

	wanted->trials.items = trials;
	wanted->trials.count = count;
	wanted->table.entries = rpf_alloc_aligned(rpf_sum_table_size(index->frame->sketch));
	RPF_SORT(&wanted->trials, compare_rows);
	for (int i = 0; i < count; i++)
		wanted->bits[hash_of(trials[i].pair->id) / 8] |= 1 << hash_of(trials[i].pair->id) % 8;

	walk->tolerates_damage = true;
	while (rpf_walk_next(walk))
	{
		if (walk->problem != NULL || walk->record.kind != RPF_SEGMENT)
			continue;
		for (int i = 0; i < walk->record.segment.count; i++)
		{
			RpfRowId id = rpf_unpack_id(walk->record.segment.rows[i]);

			if (wanted->bits[hash_of(id) / 8] & 1 << hash_of(id) % 8)
				meet_row(walk, wanted, id);
		}
	}
	rpf_walk_end(walk);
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

	frontier->start(frontier, trials->pair->query, trees, RPF_BY_PRIORITY);
	while (missing > 0 && frontier->next(frontier, (RpfThresholds){0}, INFINITY, &leaf))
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
		if (rpf_has_centres(&index->meta))
			locate_rows(index, tree, trials, count);
		else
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
