#include "postgres.h"

#include "miscadmin.h"

#include "am/widening.h"
#include "storage/recent_buffers.h"
#include "storage/store.h"

#define INITIAL_REFINED 256
#define BATCH_ROWS 10
#define SLOW_READS_TO_PREFETCH 2

typedef struct RefinedRow
{
	ItemPointerData row;
	char status;
} RefinedRow;

#define SH_PREFIX refined
#define SH_ELEMENT_TYPE RefinedRow
#define SH_KEY_TYPE ItemPointerData
#define SH_KEY row
#define SH_HASH_KEY(table, key) ((uint32) rpf_mix(rpf_pointer_id(&(key))))
#define SH_EQUAL(table, a, b) (rpf_pointer_id(&(a)) == rpf_pointer_id(&(b)))
#define SH_SCOPE static inline pg_attribute_unused()
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

void
rpf_widening_clear(RpfWidening *widening)
{
	/* Clearing a table that one deep search has grown would slow all those after it. */
	if (widening->refined != NULL && widening->refined->size > 16 * (uint64) INITIAL_REFINED)
	{
		refined_destroy(widening->refined);
		widening->refined = NULL;
	}
	if (widening->refined == NULL)
		widening->refined = refined_create(CurrentMemoryContext, INITIAL_REFINED, NULL);
	else
		refined_reset(widening->refined);
	rpf_estimates_clear(&widening->estimates);
	widening->leaves_scanned = 0;
	widening->code_error = 0;
	widening->slow_reads = rpf_slow_reads;
}

static void
note_score(RpfWidening *widening, float score)
{
	rpf_queue_reserve(&widening->best);
	rpf_heap_keep_lowest(&widening->best.heap, widening->wanted, score, 0);
	if (widening->best.heap.count == widening->wanted)
		widening->limit = rpf_query_code_limit(
			widening->frontier.query, -widening->best.heap.items[0].key, widening->code_error);
}

static void
refine(RpfWidening *widening, size_t position)
{
	RpfIndex *index = widening->frontier.index;
	uint64 id = rpf_estimates_take(&widening->estimates, position);
	RpfBounds bounds = {0};
	bool was_refined;
	RpfRow row;

	refined_insert(widening->refined, rpf_id_pointer(id), &was_refined);
	if (was_refined || !rpf_lock_row(index, id, &row))
		return;

	if (row.list == 0)
		bounds = rpf_query_bounds(widening->frontier.query, &row.point);
	rpf_unlock(index);
	CHECK_FOR_INTERRUPTS();

	if (!isfinite(bounds.score) || !(bounds.lower <= bounds.upper))
		rpf_corrupted(index, rpf_id_block(id), "row has an invalid code");
	if (row.list != 0 || rpf_pointer_id(&row.tid) == rpf_pointer_id(&widening->excluded))
		return;
	rpf_ranking_add(widening->ranking, (RpfCandidate){.lower = bounds.lower,
													  .upper = bounds.upper,
													  .score = bounds.score,
													  .tid = row.tid});
	widening->code_error = Max(widening->code_error, row.point.error);
	note_score(widening, bounds.score);
}

/*
 * Refine the best few on the shortlist whose keys are at most `highest`, if the limit allows. Their
 * pages and records are all asked for first, so that the waits overlap.
 */
static void
refine_batch(RpfWidening *widening, double highest, float caution)
{
	RpfEstimates *estimates = &widening->estimates;
	RpfIndex *index = widening->frontier.index;
	uint64 positions[BATCH_ROWS];
	uint64 ids[BATCH_ROWS];
	int count = 0;

	while (count < BATCH_ROWS && rpf_queue_has_within(&estimates->shortlist, highest))
	{
		positions[count] = rpf_heap_pop(&estimates->shortlist.heap).value;
		ids[count] = rpf_pointer_id(&estimates->rows[positions[count]]);
		if (refined_lookup(widening->refined, estimates->rows[positions[count]]) != NULL)
			rpf_estimates_take(estimates, positions[count]);
		else
		{
			rpf_anticipate_slot(index->relation, rpf_id_block(ids[count]),
								(OffsetNumber) ids[count]);
			count++;
		}
	}
	/* Prefetching from the kernel's cache costs more than it saves. */
	if (rpf_slow_reads - widening->slow_reads >= SLOW_READS_TO_PREFETCH && count > 1)
		rpf_prefetch(index, ids, count);
	for (int i = 0; i < count; i++)
		rpf_anticipate_record(index->relation, rpf_id_block(ids[i]), (OffsetNumber) ids[i]);
	for (int i = 0; i < count; i++)
		if (rpf_estimate_is_within(estimates, positions[i], caution, widening->limit))
			refine(widening, positions[i]);
}

/* Refining the rows that are likely to be wanted lowers the limit for everything after. */
static void
refine_likely(RpfWidening *widening, float caution)
{
	while (rpf_queue_has_within(&widening->estimates.shortlist, widening->limit))
		refine_batch(widening, widening->limit, caution);
}

/* Refine the rest of the shortlist, as far as the limit still allows. */
static void
refine_possible(RpfWidening *widening, float caution)
{
	RpfEstimates *estimates = &widening->estimates;
	RpfHeap *shortlist = &estimates->shortlist.heap;
	double limit = widening->limit;
	size_t kept = 0;

	for (size_t i = 0; i < shortlist->count; i++)
		if (rpf_estimate_is_within(estimates, shortlist->items[i].value, caution, limit))
			shortlist->items[kept++] = shortlist->items[i];
	shortlist->count = kept;
	rpf_heap_reorder(shortlist);

	while (shortlist->count > 0)
		refine_batch(widening, INFINITY, caution);
}

static void
scan_leaf(RpfWidening *widening, uint32 step, float caution)
{
	size_t first = widening->estimates.count;

	rpf_estimate_leaf(&widening->estimates, &widening->frontier, step);
	rpf_estimates_shortlist(&widening->estimates, first, caution, widening->limit);
	widening->leaves_scanned++;
}

static void
set_wanted(RpfWidening *widening, size_t wanted)
{
	const RpfRanking *ranking = widening->ranking;

	widening->wanted = wanted;
	widening->best.heap.count = 0;
	widening->limit = INFINITY;
	for (size_t i = 0; i < ranking->waiting.heap.count; i++)
		note_score(widening, ranking->candidates.items[ranking->waiting.heap.items[i].value].score);
}

bool
rpf_widen(RpfWidening *widening, int64 wanted, RpfReach reach)
{
	RpfFrontier *frontier = &widening->frontier;

	set_wanted(widening, wanted);
	frontier->reach = reach;
	rpf_estimates_shortlist(&widening->estimates, 0, reach.caution, widening->limit);
	refine_likely(widening, reach.caution);
	for (int64 leaf; (leaf = rpf_frontier_next_leaf(frontier, widening->limit)) >= 0;)
	{
		scan_leaf(widening, (uint32) leaf, reach.caution);
		refine_likely(widening, reach.caution);
	}
	refine_possible(widening, reach.caution);
	Assert(!isnan(widening->limit));
	return isfinite(widening->limit);
}

void
rpf_widen_to_leaves(RpfWidening *widening, int64 leaves)
{
	RpfFrontier *frontier = &widening->frontier;
	RpfEstimates *estimates = &widening->estimates;

	set_wanted(widening, 1);
	for (int64 leaf;
		 widening->leaves_scanned < leaves && (leaf = rpf_frontier_next_by_margin(frontier)) >= 0;)
	{
		/* A leaf that has been replaced does not count. */
		widening->leaves_scanned += rpf_estimate_leaf(estimates, frontier, (uint32) leaf);
		for (size_t position = 0; position < estimates->count; position++)
			if (!isnan(estimates->scores[position]))
				refine(widening, position);
		rpf_estimates_clear(estimates);
	}
}
