#include "postgres.h"

#include "miscadmin.h"
#include "utils/float.h"

#include "am/ranking.h"
#include "am/vector.h"

void
rpf_ranking_clear(RpfRanking *ranking)
{
	ranking->candidates.count = 0;
	ranking->waiting.heap.count = 0;
	ranking->ties.count = 0;
	ranking->returned.count = 0;
	ranking->misses.count = 0;
	ranking->consumed = 0;
}

void
rpf_ranking_add(RpfRanking *ranking, RpfCandidate candidate)
{
	*RPF_APPEND(&ranking->candidates) = candidate;
	rpf_queue_push(&ranking->waiting, candidate.lower, ranking->candidates.count - 1);
}

bool
rpf_ranking_screen(RpfRanking *ranking, RpfCandidate *candidate)
{
	CHECK_FOR_INTERRUPTS();
	if (!candidate->is_screened)
		candidate->is_screened = rpf_heap_screen(ranking->heap, candidate->tid);
	return candidate->is_screened;
}

bool
rpf_ranking_measure(RpfRanking *ranking, RpfCandidate *candidate)
{
	RpfHeapRow row;

	if (candidate->is_measured)
		return true;
	if (!rpf_ranking_screen(ranking, candidate))
		return false;
	/* A NULL can turn up only if an index expression is not as immutable as it claims. */
	if (!rpf_heap_read(ranking->heap, candidate->tid, &row) || row.vector.elements == NULL)
		return false;
	candidate->lower = rpf_checked_distance(ranking->metric, &row.vector, ranking->query);
	candidate->upper = candidate->lower;
	candidate->is_measured = true;
	return true;
}

static int
compare_last_first(const void *a, const void *b)
{
	RpfCandidate first = *(const RpfCandidate *) a;
	RpfCandidate second = *(const RpfCandidate *) b;
	int order = float8_cmp_internal(second.lower, first.lower);

	return order != 0 ? order : ItemPointerCompare(&second.tid, &first.tid);
}

void
rpf_sort_last_first(RpfCandidates *candidates)
{
	RPF_SORT(candidates, compare_last_first);
}

/* Measure a candidate that was taken from the queue, and put it back. */
static void
requeue_measured(RpfRanking *ranking, uint64 position)
{
	RpfCandidate *candidate = &ranking->candidates.items[position];

	if (rpf_ranking_measure(ranking, candidate))
		rpf_queue_push(&ranking->waiting, isnan(candidate->lower) ? INFINITY : candidate->lower,
					   position);
	else
		ranking->consumed++;
}

static void
gather_ties(RpfRanking *ranking, const RpfCandidate *first)
{
	*RPF_APPEND(&ranking->ties) = *first;
	while (rpf_queue_has_within(&ranking->waiting, first->lower))
	{
		uint64 position = rpf_heap_pop(&ranking->waiting.heap).value;

		if (ranking->candidates.items[position].is_measured)
			*RPF_APPEND(&ranking->ties) = ranking->candidates.items[position];
		else
			requeue_measured(ranking, position);
	}
	rpf_sort_last_first(&ranking->ties);
}

/* Each turn consumes a candidate or measures one, so the loop ends. */
static bool
take_nearest(RpfRanking *ranking, int64 quota, RpfCandidate *nearest)
{
	while (ranking->ties.count == 0)
	{
		uint64 position;

		if (ranking->consumed >= quota || ranking->waiting.heap.count == 0)
			return false;
		position = rpf_heap_pop(&ranking->waiting.heap).value;
		if (!rpf_ranking_screen(ranking, &ranking->candidates.items[position]))
		{
			ranking->consumed++;
			continue;
		}
		*nearest = ranking->candidates.items[position];
		if (!rpf_queue_has_within(&ranking->waiting, nearest->upper))
			return true;
		if (nearest->is_measured)
			gather_ties(ranking, nearest);
		else
			requeue_measured(ranking, position);
	}
	*nearest = ranking->ties.items[--ranking->ties.count];
	return true;
}

/* Whether a candidate may follow the rows returned so far. A miss is set aside. */
static bool
keeps_order(RpfRanking *ranking, RpfCandidate *candidate)
{
	while (ranking->returned.count > 0)
	{
		RpfCandidate *last = &ranking->returned.items[ranking->returned.count - 1];

		if (candidate->lower >= last->upper)
			break;
		if (!rpf_ranking_measure(ranking, last))
		{
			ranking->returned.count--; /* the caller never saw it */
			continue;
		}
		if (candidate->lower >= last->upper)
			break;
		if (!rpf_ranking_measure(ranking, candidate))
			return false;
		if (candidate->lower < last->upper)
		{
			*RPF_APPEND(&ranking->misses) = *candidate;
			return false;
		}
		break;
	}
	return true;
}

bool
rpf_ranking_next(RpfRanking *ranking, int64 quota, ItemPointer tid)
{
	RpfCandidate nearest;

	while (take_nearest(ranking, quota, &nearest))
	{
		size_t misses = ranking->misses.count;
		bool is_due = keeps_order(ranking, &nearest);

		/* If a miss took a rank, one miss would cost a LIMIT the whole next round. */
		ranking->consumed += ranking->misses.count == misses;
		if (!is_due)
			continue;
		if (nearest.is_measured)
			ranking->returned.count = 0;
		*RPF_APPEND(&ranking->returned) = nearest;
		*tid = nearest.tid;
		return true;
	}
	return false;
}
