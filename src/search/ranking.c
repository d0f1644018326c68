#include "postgres.h"

#include "miscadmin.h"
#include "utils/float.h"

#include "search/ranking.h"
#include "table/tid.h"

/* Room for more is not kept for the next search, whose backlog may need the memory. */
#define KEPT_CANDIDATES 8192

struct RpfRanking
{
	RpfTableReader *table;

	RpfCandidates candidates;
	RpfQueue waiting;		/* positions in candidates, by lower bound */
	RpfCandidates ties;		/* due next, last first */
	RpfCandidates returned; /* from the last one that is known to be visible */
	RpfCandidates misses;	/* found after a farther row was returned */
	int64 consumed;
};

typedef enum Verdict
{
	VERDICT_DUE,
	VERDICT_UNWANTED, /* not visible, or filtered out */
	VERDICT_MISS
} Verdict;

RpfRanking *
rpf_ranking_create(RpfTableReader *table)
{
	RpfRanking *ranking = palloc0(sizeof(RpfRanking));

	ranking->table = table;
	return ranking;
}

void
rpf_ranking_start(RpfRanking *ranking)
{
	if (ranking->candidates.capacity > KEPT_CANDIDATES)
	{
		RPF_FREE(&ranking->candidates);
		ranking->candidates = (RpfCandidates){0};
	}
	ranking->candidates.count = 0;
	rpf_queue_clear(&ranking->waiting);
	ranking->ties.count = 0;
	ranking->returned.count = 0;
	ranking->misses.count = 0;
	ranking->consumed = 0;
}

static void
queue_candidate(RpfRanking *ranking, uint64 position)
{
	double lower = ranking->candidates.items[position].lower;

	rpf_queue_push(&ranking->waiting, isnan(lower) ? INFINITY : lower, position);
}

void
rpf_ranking_add(RpfRanking *ranking, RpfCandidate candidate)
{
	*RPF_APPEND(&ranking->candidates) = candidate;
	queue_candidate(ranking, ranking->candidates.count - 1);
}

/* Made in place, since copying a candidate would wait for the narrow stores that made it. */
void
rpf_ranking_add_bounded(RpfRanking *ranking, ItemPointerData tid, const RpfBounds *bounds)
{
	RpfCandidate *candidate = RPF_APPEND(&ranking->candidates);

	*candidate = (RpfCandidate){
		.lower = bounds->lower, .upper = bounds->upper, .score = bounds->score, .tid = tid};
	rpf_queue_push(&ranking->waiting, bounds->lower, ranking->candidates.count - 1);
}

void
rpf_ranking_add_unwanted(RpfRanking *ranking, RpfCandidate candidate)
{
	*RPF_APPEND(&ranking->candidates) = candidate;
}

/* Try the scan's filter on a row, unless it has passed already. */
static bool
screen(RpfRanking *ranking, RpfCandidate *candidate)
{
	CHECK_FOR_INTERRUPTS();
	if (!candidate->is_screened)
		candidate->is_screened = rpf_table_screen(ranking->table, candidate->tid);
	return candidate->is_screened;
}

bool
rpf_ranking_measure(RpfRanking *ranking, RpfCandidate *candidate)
{
	ItemPointerData ctid;

	if (candidate->is_measured)
		return true;
	if (!screen(ranking, candidate) ||
		!rpf_table_measure(ranking->table, candidate->tid, &ctid, &candidate->lower))
		return false;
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
	if (rpf_ranking_measure(ranking, &ranking->candidates.items[position]))
		queue_candidate(ranking, position);
	else
		ranking->consumed++;
}

/* Rows at exactly one distance come in the order of their heap addresses, whatever found them. */
static void
gather_ties(RpfRanking *ranking, const RpfCandidate *first)
{
	*RPF_APPEND(&ranking->ties) = *first;
	while (rpf_queue_has_within(&ranking->waiting, first->lower))
	{
		uint64 position = rpf_pqueue_pop(&ranking->waiting.pqueue).value;

		if (ranking->candidates.items[position].is_measured)
			*RPF_APPEND(&ranking->ties) = ranking->candidates.items[position];
		else
			requeue_measured(ranking, position);
	}
	rpf_sort_last_first(&ranking->ties);
}

/*
 * Find the nearest waiting candidate. The one with the least lower bound is that, if its upper
 * bound is below every other's lower. If not, measuring it makes its bounds as tight as they can
 * be, and it goes back. If it still overlaps another when it comes first again, the two may tie.
 *
 * Each turn consumes a candidate or measures one, so the loop ends.
 */
static bool
take_nearest(RpfRanking *ranking, int64 quota, RpfCandidate *nearest)
{
	while (ranking->ties.count == 0)
	{
		uint64 position;

		if (ranking->consumed >= quota || ranking->waiting.pqueue.count == 0)
			return false;
		position = rpf_pqueue_pop(&ranking->waiting.pqueue).value;
		if (!screen(ranking, &ranking->candidates.items[position]))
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

/*
 * A later round can find a row that is nearer than one already returned, so the queue's order is
 * not enough. This keeps the scan's promise, by keeping this true of `returned`:
 *
 *   each one's lower bound is at least the upper bound of the one before it,
 *   and of every visible row that was returned earlier.
 *
 * A candidate that clears the last of them therefore clears them all. Where bounds overlap, the
 * rows are measured. Rows are returned unread where possible, so the last may then prove invisible.
 * The caller never saw it, so it is dropped and the one before counts, which is why the loop ends.
 */
static Verdict
judge(RpfRanking *ranking, RpfCandidate *candidate)
{
	while (ranking->returned.count > 0)
	{
		RpfCandidate *last = &ranking->returned.items[ranking->returned.count - 1];

		if (candidate->lower >= last->upper)
			break;
		if (!rpf_ranking_measure(ranking, last))
		{
			ranking->returned.count--;
			continue;
		}
		if (candidate->lower >= last->upper)
			break;
		if (!rpf_ranking_measure(ranking, candidate))
			return VERDICT_UNWANTED;
		return candidate->lower < last->upper ? VERDICT_MISS : VERDICT_DUE;
	}
	return VERDICT_DUE;
}

/*
 * A miss takes no rank, as it is not returned yet. Otherwise a round for ten rows that met one
 * would return nine, and LIMIT 10 would pay for the whole next round.
 */
bool
rpf_ranking_next(RpfRanking *ranking, int64 quota, RpfCandidate *next)
{
	while (take_nearest(ranking, quota, next))
	{
		Verdict verdict = judge(ranking, next);

		if (verdict == VERDICT_MISS)
			*RPF_APPEND(&ranking->misses) = *next;
		else
			ranking->consumed++;
		if (verdict != VERDICT_DUE)
			continue;
		if (next->is_measured)
			ranking->returned.count = 0;
		*RPF_APPEND(&ranking->returned) = *next;
		return true;
	}
	return false;
}

int64
rpf_ranking_consumed(const RpfRanking *ranking)
{
	return ranking->consumed;
}

size_t
rpf_ranking_waiting(const RpfRanking *ranking)
{
	return ranking->waiting.pqueue.count;
}

float
rpf_ranking_waiting_score(const RpfRanking *ranking, size_t number)
{
	return ranking->candidates.items[ranking->waiting.pqueue.items[number].value].score;
}

void
rpf_ranking_take_misses(RpfRanking *ranking, RpfCandidates *into)
{
	RpfCandidates empty = *into;

	Assert(empty.count == 0);
	*into = ranking->misses;
	ranking->misses = empty;
}

static double
last_visible_distance(RpfRanking *ranking)
{
	for (size_t i = ranking->returned.count; i-- > 0;)
		if (rpf_ranking_measure(ranking, &ranking->returned.items[i]))
			return ranking->returned.items[i].upper;
	return -INFINITY;
}

static void
append_tids(RpfTidNumbers *tids, RpfCandidates *candidates)
{
	for (size_t i = 0; i < candidates->count; i++)
		if (ItemPointerIsValid(&candidates->items[i].tid))
			*RPF_APPEND(tids) = rpf_tid_number(&candidates->items[i].tid);
	RPF_FREE(candidates);
	*candidates = (RpfCandidates){0};
}

/* A candidate that waits unscreened is struck out, as if it had never been found. */
RpfHandover
rpf_ranking_hand_over(RpfRanking *ranking)
{
	RpfHandover handover = {.last_distance = last_visible_distance(ranking)};
	RpfPqueue *waiting = &ranking->waiting.pqueue;

	for (size_t i = 0; i < waiting->count; i++)
	{
		RpfCandidate *candidate = &ranking->candidates.items[waiting->items[i].value];

		if (candidate->is_screened)
			*RPF_APPEND(&handover.passed) = rpf_tid_number(&candidate->tid);
		else
			ItemPointerSetInvalid(&candidate->tid);
	}
	RPF_FREE(waiting);
	ranking->waiting = (RpfQueue){0};
	append_tids(&handover.passed, &ranking->ties);
	append_tids(&handover.passed, &ranking->misses);
	append_tids(&handover.settled, &ranking->candidates);
	RPF_SORT(&handover.settled, rpf_compare_tid_numbers);
	return handover;
}
