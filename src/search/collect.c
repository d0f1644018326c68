#include "postgres.h"

#include "forest/rows.h"
#include "forest/store_scan.h"
#include "page/recent_buffers.h"
#include "search/collect.h"
#include "search/crowds.h"

#define INITIAL_SEEN 256
#define SELECTION_CHUNK 2048

/* As many as the first round wants, so that it waits for memory about once. */
#define BATCH_ROWS 10

/* Fewer rows than this are queued as fast as the best of them are picked out. */
#define MANY_ROWS 50

/* Prefetching from the kernel's cache costs more than it saves, and one slow read may be chance. */
#define SLOW_READS_TO_PREFETCH 2

/*
 * An exact search gives up the tree for a pass over the store once it has spent this share of what
 * that would cost. Where floors pass nearly all of the leaves' rows they seldom rule out many
 * leaves either, so it gives up sooner. The first few leaves show neither, as the limit is still
 * high: in a small index they cost much of a pass, and are often all that the search needs.
 */
#define PATIENCE 0.8
#define PATIENCE_WITH_WEAK_FLOORS 0.05
#define WEAK_FLOORS_SHARE 0.9
#define TELLING_LEAVES 8

/* In rows of such a pass, roughly: a page, an entry in a leaf, and a row bounded out of order. */
#define PAGE_COST 3.0
#define ENTRY_COST 0.3
#define BOUNDING_COST 3.0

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
	RpfFrontier *frontier;
	RpfCrowds *crowds;
	const RpfRequest *request;
	const RpfQuery *query;
	RpfLeafOrder order;
	int64 rounds;
	int64 leaves_scanned;
	uint64 earlier_slow_reads;

	/* Rows that fail one round's threshold stay here, as they may pass a later one's. */
	RpfScannedRows scanned;
	RPF_ARRAY(uint64) taken; /* a bit for each of those */
	/* Positions of rows not taken that passed, by estimate. It is empty between rounds. */
	RpfQueue shortlist;
	seen_hash *seen;  /* the rows that were taken, since each tree lists every row */
	float code_error; /* the largest among them */
	double cutoff;	  /* no row of a higher score is wanted in any round */

	/* Of an exact search. */
	bool has_left_tree;
	float swept_limit; /* the store's rows with floors up to this are among the scanned */

	/* Of the current round. */
	size_t wanted;
	float sigmas;
	RpfQueue best; /* the lowest scores of the waiting candidates, the highest on top */
	double limit;  /* no code of a higher score belongs to a row that is wanted */
};

RpfCollector *
rpf_collector_create(RpfIndex *index, RpfRanking *ranking)
{
	RpfCollector *collector = palloc0(sizeof(RpfCollector));

	collector->index = index;
	collector->ranking = ranking;
	return collector;
}

static bool
is_taken(const RpfCollector *collector, size_t position)
{
	return position / 64 < collector->taken.count &&
		   (collector->taken.items[position / 64] >> position % 64 & 1) != 0;
}

static void
mark_taken(RpfCollector *collector, size_t position)
{
	while (collector->taken.count <= position / 64)
		*RPF_APPEND(&collector->taken) = 0;
	collector->taken.items[position / 64] |= UINT64CONST(1) << position % 64;
}

static void
forget_scanned_rows(RpfCollector *collector)
{
	collector->scanned.count = 0;
	collector->taken.count = 0;
}

void
rpf_collector_start(RpfCollector *collector, const RpfRequest *request, const RpfQuery *query)
{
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
	forget_scanned_rows(collector);
	collector->leaves_scanned = 0;
	collector->code_error = 0;
	collector->earlier_slow_reads = collector->index->pager.slow_reads;
}

static bool
has_seen(void *collector, RpfRowId id)
{
	return seen_lookup(((RpfCollector *) collector)->seen, rpf_pack_id(id)) != NULL;
}

/*
 * Floors hold for any limit, so an exact search can use the rule's distance as one. Thresholds were
 * measured against the score of a row of some rank, and say nothing of a lower limit than that.
 */
void
rpf_collector_descend(RpfCollector *collector, int trees, RpfLeafOrder order)
{
	const RpfStopRule *stop = &collector->request->stop;

	collector->cutoff = stop->kind == RPF_STOP_AT_DISTANCE && order == RPF_BY_FLOOR
							? rpf_query_score_limit(collector->query, stop->distance)
							: INFINITY;
	collector->order = order;
	collector->rounds = 0;
	collector->has_left_tree = false;
	collector->swept_limit = -INFINITY;
	if (collector->frontier == NULL)
	{
		collector->frontier = rpf_frontier_create(collector->index, true);
		collector->crowds = rpf_crowds_create(collector->index, collector->frontier,
											  (RpfKnownRows){has_seen, collector});
	}
	rpf_crowds_clear(collector->crowds);
	collector->frontier->start(collector->frontier, collector->query, trees, order);
}

/* Whether the round has as many candidates as it wants, all inside the cutoff. */
static bool
has_enough(const RpfCollector *collector)
{
	const RpfPqueue *best = &collector->best.pqueue;

	return best->count == collector->wanted && -best->items[0].key < collector->cutoff;
}

/* With that many candidates at or below a score, no row above it can be among the nearest. */
static void
note_score(RpfCollector *collector, float score)
{
	rpf_queue_reserve(&collector->best);
	rpf_pqueue_keep_lowest(&collector->best.pqueue, collector->wanted, score, 0);
	if (has_enough(collector))
		collector->limit = rpf_query_code_limit(
			collector->query, -collector->best.pqueue.items[0].key, collector->code_error);
}

static void
begin_round(RpfCollector *collector, size_t wanted, float sigmas)
{
	size_t waiting = rpf_ranking_waiting(collector->ranking);

	collector->wanted = wanted;
	collector->sigmas = sigmas;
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
	RpfRowId id = rpf_unpack_id(collector->scanned.ids[position]);
	RpfBounds bounds = {0};
	bool was_seen;
	RpfRow row;

	mark_taken(collector, position);
	seen_insert(collector->seen, collector->scanned.ids[position], &was_seen);
	if (was_seen || !rpf_lock_row(index, id, &row))
		return;
	if (row.kind == RPF_ROW_POINT)
		bounds = rpf_query_bounds(collector->query, &row.point);
	rpf_unlock_row(index, &row);
	CHECK_FOR_INTERRUPTS();

	if (!isfinite(bounds.score) || !(bounds.lower <= bounds.upper))
		rpf_corrupted(index, rpf_id_block(id), "row has an invalid code");
	if (row.kind != RPF_ROW_POINT || rpf_request_excludes(collector->request, row.tid))
		return;
	rpf_ranking_add_bounded(collector->ranking, row.tid, &bounds);
	collector->code_error = Max(collector->code_error, row.point.error);
	note_score(collector, bounds.score);
}

static bool
passes_threshold(const RpfCollector *collector, size_t position)
{
	const RpfScannedRows *scanned = &collector->scanned;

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

		if (seen_lookup(collector->seen, collector->scanned.ids[position]) != NULL)
		{
			mark_taken(collector, position);
			continue;
		}
		positions[count] = position;
		ids[count] = rpf_unpack_id(collector->scanned.ids[position]);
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
	while (rpf_queue_has_within(&collector->shortlist, collector->limit))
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

	while (shortlist->count > 0)
		take_batch(collector, INFINITY);
}

/* Shortlist the scanned rows, from a position on, that pass a sieve. */
static void
shortlist_rows(RpfCollector *collector, size_t from, RpfSieve sieve)
{
	const RpfScannedRows *scanned = &collector->scanned;

	for (; from < scanned->count; from += SELECTION_CHUNK)
	{
		uint16 offsets[SELECTION_CHUNK];
		int found = rpf_kernels->select(scanned->estimates + from, scanned->standard_errors + from,
										(int) Min(scanned->count - from, SELECTION_CHUNK),
										sieve.sigmas, sieve.limit, offsets);

		for (int i = 0; i < found; i++)
			if (!is_taken(collector, from + offsets[i]))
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
	const RpfScannedRows *scanned = &collector->scanned;
	float estimate = estimate_of_a_batch(scanned->estimates + from, scanned->count - from);

	Assert(collector->shortlist.pqueue.count == 0);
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
consider_new_rows(RpfCollector *collector, size_t from)
{
	if (collector->limit == INFINITY && collector->scanned.count - from >= MANY_ROWS)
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

static bool
tree_costs_too_much(const RpfCollector *collector)
{
	const RpfIndex *index = collector->index;
	double pass = (double) rpf_rows_held(&index->meta) + PAGE_COST * index->pager.known_blocks;
	double spent = PAGE_COST * (double) collector->leaves_scanned +
				   ENTRY_COST * (double) collector->scanned.count +
				   BOUNDING_COST * collector->seen->members;
	bool are_floors_weak =
		collector->seen->members > WEAK_FLOORS_SHARE * (double) collector->scanned.count;
	double patience = are_floors_weak ? PATIENCE_WITH_WEAK_FLOORS : PATIENCE;

	return collector->order == RPF_BY_FLOOR && collector->leaves_scanned >= TELLING_LEAVES &&
		   spent > patience * pass;
}

/* If a crowd has been replaced, its successor is among the leaves still to come. */
static void
draw_from_crowds(RpfCollector *collector)
{
	size_t first = collector->scanned.count;

	rpf_crowds_draw(collector->crowds, threshold_sieve(collector), &collector->scanned);
	consider_new_rows(collector, first);
}

static void
collect_from_leaves(RpfCollector *collector, float threshold)
{
	RpfFrontier *frontier = collector->frontier;
	RpfTakenLeaf leaf;

	while (frontier->next(frontier, threshold, collector->limit, &leaf))
	{
		size_t first = collector->scanned.count;

		collector->has_left_tree = tree_costs_too_much(collector);
		if (collector->has_left_tree)
			break;
		frontier->scan(frontier, &leaf, current_sieve(collector), &collector->scanned);
		collector->leaves_scanned++;
		consider_new_rows(collector, first);
		if (leaf.is_crowd)
		{
			rpf_crowds_add(collector->crowds, &leaf);
			draw_from_crowds(collector);
		}
	}
}

static void
collect_from_store(RpfCollector *collector)
{
	size_t first = collector->scanned.count;
	float limit = current_sieve(collector).limit;

	if (limit <= collector->swept_limit)
		return;
	rpf_scan_store(collector->index, collector->query, collector->swept_limit, limit,
				   &collector->scanned);
	collector->swept_limit = limit;
	consider_new_rows(collector, first);
}

/*
 * Until a round has enough candidates its limit is the cutoff, which passes every leaf and row that
 * could be wanted. So a round that ends without enough has found them all, unless a crowd has
 * more, which a later round then draws.
 */
bool
rpf_collect_nearest(RpfCollector *collector, int64 wanted, RpfThresholds thresholds)
{
	RpfFrontier *frontier = collector->frontier;

	begin_round(collector, wanted, thresholds.sigmas);
	if (collector->rounds++ > 0 && frontier->scan_again != NULL)
		frontier->scan_again(frontier, &collector->scanned);
	shortlist_rows(collector, 0, threshold_sieve(collector));
	take_likely(collector);
	rpf_crowds_begin_round(collector->crowds, wanted + (int64) collector->request->left_out_count);
	draw_from_crowds(collector);
	if (!collector->has_left_tree)
		collect_from_leaves(collector, thresholds.priority);
	if (collector->has_left_tree)
		collect_from_store(collector);
	take_possible(collector);
	return has_enough(collector) || rpf_crowds_have_more(collector->crowds);
}

void
rpf_collect_leaves(RpfCollector *collector, int64 leaves)
{
	RpfFrontier *frontier = collector->frontier;
	RpfTakenLeaf leaf;

	begin_round(collector, 1, 0);
	while (collector->leaves_scanned < leaves && frontier->next(frontier, 0, INFINITY, &leaf))
	{
		/* A leaf that has been replaced does not count. */
		collector->leaves_scanned +=
			frontier->scan(frontier, &leaf, RPF_PASS_ALL, &collector->scanned);
		for (size_t position = 0; position < collector->scanned.count; position++)
			take_row(collector, position);
		forget_scanned_rows(collector);
	}
}

int64
rpf_collector_leaves(const RpfCollector *collector)
{
	return collector->leaves_scanned;
}
