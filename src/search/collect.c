#include "postgres.h"

#include "forest/list_scan.h"
#include "forest/rows.h"
#include "forest/store_scan.h"
#include "page/recent_buffers.h"
#include "search/backlog.h"
#include "search/collect.h"
#include "search/crowds.h"
#include "search/density.h"
#include "search/parts.h"

#define INITIAL_SEEN 256
#define SELECTION_CHUNK 2048

/* As many as the first round wants, so that it waits for memory about once. */
#define BATCH_ROWS 10

/* Fewer rows than this are queued as fast as the best of them are picked out. */
#define MANY_ROWS 50

/* Prefetching from the kernel's cache costs more than it saves, and one slow read may be chance. */
#define SLOW_READS_TO_PREFETCH 2

/* A pass over the store lets the limit fall after each run of this many blocks. */
#define STORE_RUN_BLOCKS 256

/*
 * The backlog may take a third of work_mem, and the rows that have been bounded the rest: each as a
 * candidate, in a queue and in the table of rows seen. A first round may need the least.
 */
#define BACKLOG_SHARE 3
#define BOUNDED_ROW_BYTES 88
#define LEAST_MEMORY ((size_t) 1024 * 1024)

/* Where a search takes rows from. It only ever moves on from the trees. */
typedef enum Source
{
	FROM_TREES,
	FROM_STORE,
	FROM_NOWHERE /* the roster has given them all */
} Source;

typedef struct SeenRow
{
	RpfPackedId id;
	char status;
} SeenRow;

#define SH_PREFIX seen
#define SH_ELEMENT_TYPE SeenRow
#define SH_KEY_TYPE RpfPackedId
#define SH_KEY id
#define SH_HASH_KEY(table, key) ((uint32) rpf_mix(rpf_unpack_id(key)))
#define SH_EQUAL(table, a, b) (rpf_unpack_id(a) == rpf_unpack_id(b))
#define SH_SCOPE static inline pg_attribute_unused()
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

struct RpfCollector
{
	RpfIndex *index;
	RpfRanking *ranking;
	RpfParts parts;
	RpfCrowds *crowds;
	const RpfRequest *request;
	const RpfQuery *query;
	RpfSelection *selection;
	RpfLeafOrder order;
	int64 rounds;
	RpfEffort effort;
	RpfMilestones milestones;
	int64 most_bounded;
	uint64 earlier_slow_reads;

	RpfBacklog backlog;
	/* Positions of rows not taken that passed, by estimate. It is empty between rounds. */
	RpfQueue shortlist;
	seen_hash *seen;  /* the rows that were taken, since each tree lists every row */
	float code_error; /* the largest among them */
	double cutoff;	  /* no row of a higher score is wanted in any round */

	Source source;
	bool has_tried_roster;
	bool scans_first_tree_whole; /* so that the others have nothing to add */
	float swept_limit;			 /* the store's rows with floors up to this are among the scanned */

	/* Of the current round. */
	int64 rank;
	size_t wanted;
	float priority;
	float sigmas;
	RpfQueue best; /* the lowest scores of the waiting candidates, the highest on top */
	double limit;  /* no code of a higher score belongs to a row that is wanted */
};

static bool
has_seen(void *collector, RpfRowId id)
{
	return seen_lookup(((RpfCollector *) collector)->seen, rpf_pack_id(id)) != NULL;
}

RpfCollector *
rpf_collector_create(RpfIndex *index, RpfRanking *ranking)
{
	RpfCollector *collector = palloc0(sizeof(RpfCollector));

	collector->index = index;
	collector->ranking = ranking;
	collector->crowds = rpf_crowds_create(index, (RpfKnownRows){has_seen, collector});
	return collector;
}

void
rpf_collector_start(RpfCollector *collector, const RpfRequest *request, const RpfQuery *query,
					RpfSelection *selection)
{
	size_t memory = Max((size_t) work_mem * 1024, LEAST_MEMORY);

	/* Clearing a table that one deep search has grown would slow all those after it. */
	if (collector->seen != NULL && collector->seen->size > 16 * (uint64) INITIAL_SEEN)
	{
		seen_destroy(collector->seen);
		collector->seen = NULL;
	}
	if (collector->seen == NULL)
		collector->seen = seen_create(CurrentMemoryContext, INITIAL_SEEN, NULL);
	else
		seen_reset(collector->seen);
	rpf_queue_clear(&collector->shortlist);
	collector->request = request;
	collector->query = query;
	collector->selection = selection;
	rpf_backlog_start(&collector->backlog, memory / BACKLOG_SHARE / RPF_BACKLOG_ROW_BYTES);
	collector->most_bounded = (int64) ((memory - memory / BACKLOG_SHARE) / BOUNDED_ROW_BYTES);
	collector->effort = (RpfEffort){.selection = selection};
	collector->milestones = (RpfMilestones){0};
	collector->code_error = 0;
	collector->earlier_slow_reads = collector->index->pager.slow_reads;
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

	collector->cutoff = INFINITY;
	if (stop->kind == RPF_STOP_AT_DISTANCE)
		collector->cutoff =
			rpf_query_code_limit(query, rpf_query_score_limit(query, stop->distance),
								 collector->index->meta.extent.max_error);
	collector->order = order;
	collector->rounds = 0;
	collector->source = FROM_TREES;
	collector->has_tried_roster = false;
	collector->scans_first_tree_whole = false;
	collector->swept_limit = -INFINITY;
	rpf_crowds_clear(collector->crowds);
	rpf_parts_start(&collector->parts, collector->index, query,
					(RpfScope){trees, order, collector->selection->keys, collector->selection});
	collector->effort.rows = collector->parts.rows;
}

static bool
is_out_of_memory(const RpfCollector *collector)
{
	return collector->effort.bounded > collector->most_bounded;
}

/* Whether the round has as many candidates as it wants, all inside the cutoff. */
static bool
has_enough(const RpfCollector *collector)
{
	return collector->best.pqueue.count == collector->wanted;
}

/* With that many candidates at or below a score, no row above it can be among the nearest. */
static void
note_score(RpfCollector *collector, float score)
{
	if (score > collector->cutoff)
		return;
	rpf_queue_reserve(&collector->best);
	rpf_pqueue_keep_lowest(&collector->best.pqueue, collector->wanted, score, 0);
	if (has_enough(collector))
		collector->limit =
			Min(collector->cutoff,
				rpf_query_code_limit(collector->query, -collector->best.pqueue.items[0].key,
									 collector->code_error));
}

static void
begin_round(RpfCollector *collector, int64 rank)
{
	size_t waiting = rpf_ranking_waiting(collector->ranking);

	collector->rank = rank;
	collector->wanted = rank - rpf_ranking_consumed(collector->ranking);
	collector->priority = collector->sigmas = 0;
	collector->limit = collector->cutoff;
	rpf_queue_clear(&collector->best);
	for (size_t i = 0; i < waiting; i++)
		note_score(collector, rpf_ranking_waiting_score(collector->ranking, i));
}

/* Bound a scanned row's distance and hand it to the ranking, unless another leaf had it first. */
static void
take_row(RpfCollector *collector, size_t position)
{
	RpfIndex *index = collector->index;
	RpfRowId id = rpf_unpack_id(collector->backlog.rows.ids[position]);
	RpfBounds bounds = {0};
	bool was_seen;
	RpfRow row;

	rpf_mark_taken(&collector->backlog, position);
	seen_insert(collector->seen, collector->backlog.rows.ids[position], &was_seen);
	collector->effort.bounded += !was_seen;
	if (was_seen || !rpf_lock_row(index, id, &row))
		return;
	if (row.kind == RPF_ROW_POINT)
		bounds = rpf_query_bounds(collector->query, &row.point);
	rpf_unlock_row(index, &row);
	CHECK_FOR_INTERRUPTS();

	if (!isfinite(bounds.score) || !(bounds.lower <= bounds.upper))
		rpf_corrupted(index, rpf_id_block(id), "row has an invalid code");
	if (row.kind != RPF_ROW_POINT || !rpf_wants_distance(collector->request, bounds.lower) ||
		rpf_request_excludes(collector->request, row.tid))
		return;
	rpf_ranking_add_bounded(collector->ranking, row.tid, &bounds);
	collector->code_error = Max(collector->code_error, row.point.error);
	note_score(collector, bounds.score);
}

static bool
passes_threshold(const RpfCollector *collector, size_t position)
{
	const RpfScannedRows *scanned = &collector->backlog.rows;

	return scanned->estimates[position] - scanned->standard_errors[position] * collector->sigmas <=
		   collector->limit;
}

/*
 * Take the best few off the shortlist whose estimates are at most `highest`, and bound those that
 * still pass. Their pages and records are all asked for first, so that the waits overlap.
 */
static void
take_batch(RpfCollector *collector, double highest)
{
	RpfIndex *index = collector->index;
	uint64 positions[BATCH_ROWS];
	RpfRowId ids[BATCH_ROWS];
	int count = 0;

	while (count < BATCH_ROWS && rpf_queue_has_within(&collector->shortlist, highest))
	{
		uint64 position = rpf_pqueue_pop(&collector->shortlist.pqueue).value;

		if (seen_lookup(collector->seen, collector->backlog.rows.ids[position]) != NULL)
		{
			rpf_mark_taken(&collector->backlog, position);
			continue;
		}
		positions[count] = position;
		ids[count] = rpf_unpack_id(collector->backlog.rows.ids[position]);
		rpf_anticipate_slot(index->relation, ids[count++]);
	}
	if (index->pager.slow_reads - collector->earlier_slow_reads >= SLOW_READS_TO_PREFETCH &&
		count > 1)
		rpf_prefetch_records(&index->pager, ids, count);
	for (int i = 0; i < count; i++)
		rpf_anticipate_record(index->relation, ids[i]);
	for (int i = 0; i < count; i++)
		if (passes_threshold(collector, positions[i]))
			take_row(collector, positions[i]);
}

/* Bounding the rows that are likely to be wanted lowers the limit for everything after. */
static void
take_likely(RpfCollector *collector)
{
	while (rpf_queue_has_within(&collector->shortlist, collector->limit) &&
		   !is_out_of_memory(collector))
		take_batch(collector, collector->limit);
}

/* Empty the shortlist, bounding the rows that the limit still allows. */
static void
take_possible(RpfCollector *collector)
{
	RpfPqueue *shortlist = &collector->shortlist.pqueue;
	size_t kept = 0;

	for (size_t i = 0; i < shortlist->count; i++)
		if (passes_threshold(collector, shortlist->items[i].value))
			shortlist->items[kept++] = shortlist->items[i];
	shortlist->count = kept;
	rpf_pqueue_reorder(shortlist);

	while (shortlist->count > 0 && !is_out_of_memory(collector))
		take_batch(collector, INFINITY);
}

/* Shortlist the scanned rows, from a position on, that pass a sieve. */
static void
shortlist_rows(RpfCollector *collector, size_t from, RpfSieve sieve)
{
	const RpfScannedRows *scanned = &collector->backlog.rows;

	for (; from < scanned->count; from += SELECTION_CHUNK)
	{
		uint16 offsets[SELECTION_CHUNK];
		int found = rpf_kernels->select(scanned->estimates + from, scanned->standard_errors + from,
										(int) Min(scanned->count - from, SELECTION_CHUNK),
										sieve.sigmas, sieve.limit, offsets);

		for (int i = 0; i < found; i++)
			if (!rpf_is_taken(&collector->backlog, from + offsets[i]))
				rpf_queue_push(&collector->shortlist, scanned->estimates[from + offsets[i]],
							   from + offsets[i]);
	}
}

/*
 * An estimate that at least a batch of the rows are within, and about three batches on average.
 * Deal the rows into as many hands as a batch has rows, and take the highest of the hands' lowest.
 */
static float
estimate_of_a_batch(const float *estimates, size_t count)
{
	float lowest[BATCH_ROWS];
	float highest = -INFINITY;

	memcpy(lowest, estimates, sizeof(lowest));
	for (size_t dealt = BATCH_ROWS; dealt + BATCH_ROWS <= count; dealt += BATCH_ROWS)
		for (int hand = 0; hand < BATCH_ROWS; hand++)
			lowest[hand] = Min(lowest[hand], estimates[dealt + hand]);
	for (int hand = 0; hand < BATCH_ROWS; hand++)
		highest = Max(highest, lowest[hand]);
	return highest;
}

/*
 * Without a limit every row passes, and queueing a whole leaf takes a sixth of a query in few
 * dimensions. So the best batch of these rows is taken first, which most often sets one. The
 * shortlist is empty before, since take_likely() leaves nothing within an infinite limit.
 */
static void
take_first_batch(RpfCollector *collector, size_t from)
{
	const RpfScannedRows *scanned = &collector->backlog.rows;
	float estimate = estimate_of_a_batch(scanned->estimates + from, scanned->count - from);

	Assert(collector->shortlist.pqueue.count == 0 || is_out_of_memory(collector));
	shortlist_rows(collector, from, (RpfSieve){0, estimate});
	take_batch(collector, INFINITY);
	rpf_queue_clear(&collector->shortlist);
}

static RpfSieve
threshold_sieve(const RpfCollector *collector)
{
	return (RpfSieve){collector->sigmas, (float) collector->limit};
}

/* Shortlist the rows that were just scanned, and take the likely ones. */
static void
consider_new_rows(RpfCollector *collector, size_t first)
{
	size_t from;

	collector->effort.entries += (int64) (collector->backlog.rows.count - first);
	from = rpf_backlog_admit(&collector->backlog, first);
	if (from < first)
		rpf_queue_clear(&collector->shortlist);
	if (collector->limit == INFINITY && collector->backlog.rows.count - from >= MANY_ROWS)
		take_first_batch(collector, from);
	shortlist_rows(collector, from, threshold_sieve(collector));
	take_likely(collector);
}

/*
 * Most searches have one round, so the first keeps only the rows that pass. A later one keeps them
 * all, and then no row need be estimated a third time.
 */
static RpfSieve
current_sieve(const RpfCollector *collector)
{
	return collector->rounds > 1 ? RPF_PASS_ALL : threshold_sieve(collector);
}

/*
 * A row that is the tenth among those that pass a test is far deeper among all, so the threshold
 * rises with the depth that the round has reached. Returns whether it has.
 */
static bool
raise_thresholds(RpfCollector *collector)
{
	const RpfThresholdBasis *basis = &collector->parts.basis;
	double recall = collector->request->goal.recall;
	double found = (double) (collector->rank - collector->wanted + collector->best.pqueue.count);
	RpfDensity density = rpf_density(&collector->milestones, collector->selection);
	float priority = collector->priority;

	if (collector->order != RPF_BY_PRIORITY || found == 0)
		return false;
	collector->priority = Max(priority, rpf_priority_among_few(basis, recall, found, density));
	return collector->priority > priority;
}

static void
set_thresholds(RpfCollector *collector)
{
	const RpfParts *parts = &collector->parts;
	RpfThresholds thresholds = rpf_thresholds_for(&parts->basis, collector->request->goal.recall,
												  (double) collector->rank);

	collector->priority = thresholds.priority;
	collector->sigmas = parts->count > 0 && parts->items[parts->count - 1].is_scanned_whole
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
						  &collector->backlog.rows};
}

/* Returns false if the roster has more wanted rows than that. */
static bool
collect_from_roster(RpfCollector *collector, size_t most)
{
	RpfStoreScan scan = store_scan(collector, -INFINITY, (float) collector->cutoff);
	size_t first = collector->backlog.rows.count;
	RpfSelection selection = *collector->selection; /* whose counts are of the trees */
	RpfRowIds ids = {0};
	bool is_done = rpf_list_rows(collector->index, RPF_ROSTER, &selection,
								 Min(most, collector->backlog.most_rows), &ids);

	if (is_done)
	{
		rpf_scan_stored_rows(&scan, ids.items, ids.count);
		consider_new_rows(collector, first);
	}
	RPF_FREE(&ids);
	return is_done;
}

static void
consider_detours(RpfCollector *collector)
{
	const RpfEffort *effort = &collector->effort;
	bool is_exact = collector->order == RPF_BY_FLOOR;
	size_t worth = 0;

	if (collector->selection->conditions.test_count > 0 && !collector->has_tried_roster)
		worth = rpf_worth_of_roster(collector->index, effort,
									is_exact ? INFINITY : (double) collector->rank);
	collector->has_tried_roster |= worth > 0;
	if (worth > 0 && collect_from_roster(collector, worth))
		collector->source = FROM_NOWHERE;
	else if (is_exact && (rpf_prefers_store(collector->index, effort) ||
						  effort->bounded > collector->most_bounded / 2))
		collector->source = FROM_STORE;
}

/* If a crowd has been replaced, its successor is among the leaves still to come. */
static void
draw_from_crowds(RpfCollector *collector)
{
	size_t first = collector->backlog.rows.count;

	rpf_crowds_draw(collector->crowds, threshold_sieve(collector), &collector->backlog.rows);
	consider_new_rows(collector, first);
}

/* With every leaf to be scanned, a row's entry in the first tree is enough. */
static void
scan_leaf(RpfCollector *collector, RpfFrontier *frontier, RpfTakenLeaf *leaf)
{
	size_t first = collector->backlog.rows.count;

	if (leaf->tree > 0 && collector->scans_first_tree_whole)
		return;
	frontier->scan(frontier, leaf, current_sieve(collector), &collector->backlog.rows);
	collector->effort.leaves++;
	consider_new_rows(collector, first);
	if (leaf->is_crowd)
	{
		rpf_crowds_add(collector->crowds, frontier, leaf);
		draw_from_crowds(collector);
	}
	rpf_note_milestone(&collector->milestones, collector->selection);
	consider_detours(collector);
}

/* Returns whether it has taken a leaf. */
static bool
collect_from_part(RpfCollector *collector, const RpfPart *part)
{
	bool is_whole = part->is_scanned_whole || collector->scans_first_tree_whole;
	bool has_taken = false;
	RpfTakenLeaf leaf;

	while (collector->source == FROM_TREES && !is_out_of_memory(collector) &&
		   part->frontier->next(part->frontier, is_whole ? INFINITY : collector->priority,
								collector->limit, &leaf))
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

		collector->scans_first_tree_whole |=
			isinf(collector->priority) && rpf_has_centres(&collector->index->meta);
		for (int i = 0; i < collector->parts.count; i++)
			has_taken |= collect_from_part(collector, &collector->parts.items[i]);
		if (!has_taken || collector->selection->conditions.test_count == 0 ||
			!raise_thresholds(collector))
			return;
	}
}

static void
scan_again(RpfCollector *collector, RpfFrontier *frontier)
{
	size_t first = collector->backlog.rows.count;

	while (frontier->scan_again != NULL && frontier->scan_again(frontier, &collector->backlog.rows))
	{
		collector->effort.entries += (int64) (collector->backlog.rows.count - first);
		rpf_backlog_admit(&collector->backlog, first);
		first = collector->backlog.rows.count;
	}
}

/* A row whose floor is within the limit of its own run but not of the last may come again. */
static void
collect_from_store(RpfCollector *collector)
{
	BlockNumber end = rpf_block_count(&collector->index->pager);

	if (current_sieve(collector).limit <= collector->swept_limit)
		return;
	for (uint64 block = RPF_META_BLOCK + 1; block < end && !is_out_of_memory(collector);
		 block += STORE_RUN_BLOCKS)
	{
		RpfStoreScan scan =
			store_scan(collector, collector->swept_limit, current_sieve(collector).limit);
		size_t first = collector->backlog.rows.count;

		rpf_scan_store(&scan, block, Min(block + STORE_RUN_BLOCKS, end));
		consider_new_rows(collector, first);
	}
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
	begin_round(collector, rank);
	if (collector->order == RPF_BY_PRIORITY)
		set_thresholds(collector);
	if (collector->rounds++ > 0 && collector->source == FROM_TREES)
		for (int i = 0; i < collector->parts.count; i++)
			scan_again(collector, collector->parts.items[i].frontier);
	shortlist_rows(collector, 0, threshold_sieve(collector));
	take_likely(collector);
	rpf_crowds_begin_round(collector->crowds,
						   (int64) (collector->wanted + collector->request->left_out_count));
	draw_from_crowds(collector);
	collect_from_leaves(collector);
	if (collector->source == FROM_STORE)
		collect_from_store(collector);
	take_possible(collector);
	if (is_out_of_memory(collector) || collector->limit > collector->backlog.horizon.limit)
		return RPF_HAUL_TOO_MUCH;
	return has_enough(collector) || rpf_crowds_have_more(collector->crowds) ? RPF_HAUL_ENOUGH
																			: RPF_HAUL_ALL;
}

/* A function's list must be of the union alone, so it takes whatever memory that needs. */
RpfHaul
rpf_collect_leaves(RpfCollector *collector, int64 leaves)
{
	RpfFrontier *frontier = collector->parts.items[0].frontier;
	RpfTakenLeaf leaf;

	begin_round(collector, 1);
	while (collector->effort.leaves < leaves && frontier->next(frontier, 0, INFINITY, &leaf))
	{
		/* A leaf that has been replaced does not count. */
		collector->effort.leaves +=
			frontier->scan(frontier, &leaf, RPF_PASS_ALL, &collector->backlog.rows);
		for (size_t position = 0; position < collector->backlog.rows.count; position++)
			take_row(collector, position);
		rpf_backlog_start(&collector->backlog, collector->backlog.most_rows);
		if (is_out_of_memory(collector) && !collector->request->is_for_list)
			return RPF_HAUL_TOO_MUCH;
	}
	return RPF_HAUL_ENOUGH;
}

void
rpf_collector_release(RpfCollector *collector)
{
	seen_destroy(collector->seen);
	collector->seen = NULL;
	rpf_backlog_free(&collector->backlog);
	RPF_FREE(&collector->shortlist.pqueue);
	RPF_FREE(&collector->best.pqueue);
	collector->shortlist = collector->best = (RpfQueue){0};
}

const RpfEffort *
rpf_collector_effort(const RpfCollector *collector)
{
	return &collector->effort;
}
