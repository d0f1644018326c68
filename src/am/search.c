#include "postgres.h"

#include <float.h>

#include "miscadmin.h"

#include "am/search.h"
#include "am/vector.h"
#include "am/widening.h"
#include "storage/meta.h"
#include "storage/store.h"

/*
 * A filter that drives a search this deep keeps rows unlike those that calibration saw, and by then
 * scanning every leaf costs less than the rows passed over.
 */
#define DEEP_RANK 500
#define DEEP_SHARE (1.0 / 16)
#define DEEP_CAUTION 3.0F

/* Stages follow each other in this order, though a search may skip some. */
typedef enum Stage
{
	STAGE_UNORDERED, /* a NULL query: every row, as stored */
	STAGE_UNION,	 /* of the probed leaves */
	STAGE_WIDENING,
	STAGE_MISSES,
	STAGE_NO_DIRECTION,
	STAGE_NULLS,
	STAGE_DONE
} Stage;

struct RpfSearch
{
	RpfIndex *index;
	MemoryContext context;
	RpfRequest request;
	RpfVector vector;
	RpfQuery query;
	RpfCalibration calibration; /* as it was at the start */
	double growth;				/* of the index since */
	bool is_exact;

	Stage stage;
	int64 quota; /* the rank up to which the ranking's candidates are complete */
	bool is_exhausted;
	RpfWidening widening;
	RpfRanking ranking;
	RpfSweep *sweep;
};

RpfSearch *
rpf_search_create(RpfIndex *index, RpfHeapReader *heap)
{
	RpfSearch *search = palloc0(sizeof(RpfSearch));

	search->index = index;
	search->context = CurrentMemoryContext;
	search->stage = STAGE_DONE;
	search->ranking.heap = heap;
	search->ranking.query = &search->vector;
	search->widening.ranking = &search->ranking;
	search->widening.frontier.index = index;
	search->widening.frontier.query = &search->query;
	return search;
}

static bool
is_excluded(const RpfSearch *search, const RpfRow *row)
{
	return rpf_pointer_id(&row->tid) == rpf_pointer_id(&search->widening.excluded);
}

/* Append the rows of a list, unmeasured. */
static void
read_list(RpfSearch *search, int list, RpfCandidates *rows)
{
	RpfIds ids = {0};

	rpf_read_list(search->index, list, &ids);
	for (size_t i = 0; i < ids.count; i++)
	{
		RpfRow row;

		CHECK_FOR_INTERRUPTS();
		if (rpf_read_row_address(search->index, ids.items[i], &row) && row.list == list &&
			!is_excluded(search, &row))
			*RPF_APPEND(rows) = (RpfCandidate){.score = INFINITY, .tid = row.tid};
	}
	RPF_FREE(&ids);
}

/* Rows too far out to have points are few, and every search measures them all. */
static void
add_far_rows(RpfSearch *search)
{
	RpfCandidates rows = {0};

	read_list(search, RPF_LIST_TOO_FAR, &rows);
	for (size_t i = 0; i < rows.count; i++)
		if (rpf_ranking_measure(&search->ranking, &rows.items[i]))
			rpf_ranking_add(&search->ranking, rows.items[i]);
	RPF_FREE(&rows);
}

static void
begin_sweep(RpfSearch *search)
{
	if (search->sweep == NULL)
		search->sweep = palloc(sizeof(RpfSweep));
	rpf_sweep_begin(search->sweep, search->index, rpf_block_count(search->index));
}

/* For a query that points cannot serve, do as a sequential scan would. */
static void
measure_all_rows(RpfSearch *search)
{
	RpfRow row;

	begin_sweep(search);
	while (rpf_sweep_next_row(search->sweep, false, &row))
	{
		RpfCandidate candidate = {.tid = row.tid};

		if (row.list != RPF_LIST_NULL && !is_excluded(search, &row) &&
			rpf_ranking_measure(&search->ranking, &candidate))
			*RPF_APPEND(&search->ranking.misses) = candidate;
	}
}

/* Calibration cannot see misses rarer than its last level allows. */
static bool
must_be_exact(const RpfMeta *meta, double recall)
{
	return meta->calibration.bands == 0 || recall > rpf_level_recall[RPF_LEVELS - 1];
}

static RpfReach
reach_at_quota(const RpfSearch *search)
{
	double rank = (double) search->quota;
	RpfReach reach;

	if (search->is_exact)
		return (RpfReach){0};
	reach =
		rpf_reach_for(&search->calibration, search->request.effort.recall, rank, search->growth);
	if (rank >= DEEP_RANK &&
		rank >= DEEP_SHARE * (double) search->calibration.rows * search->growth)
		return (RpfReach){FLT_MAX, FLT_MAX, Max(reach.caution, DEEP_CAUTION)};
	return reach;
}

/* Ranks run 10, 20, 50, 100 and on, whatever the LIMIT: a short answer is a prefix of a long. */
static int64
next_quota(int64 rank)
{
	for (int64 decade = 10;; decade *= 10)
		for (int64 quota = decade; quota < 10 * decade;
			 quota = quota == decade ? 2 * quota : quota * 5 / 2)
			if (quota > rank)
				return quota;
}

static void
begin_widening(RpfSearch *search)
{
	int trees = search->is_exact ? 1 : rpf_searched_trees(&search->index->meta);

	search->stage = STAGE_WIDENING;
	search->quota = 0;
	search->is_exhausted = false;
	rpf_frontier_start(&search->widening.frontier, trees, search->is_exact);
}

static void
begin_union(RpfSearch *search)
{
	int trees = search->index->meta.trees;

	search->stage = STAGE_UNION;
	rpf_frontier_start(&search->widening.frontier, trees, false);
	rpf_widen_to_leaves(&search->widening, (int64) search->request.effort.probes * trees);
}

/* The stages from STAGE_MISSES on all return ranking.misses, filled here. */
static void
begin_tail(RpfSearch *search, Stage stage)
{
	RpfCandidates *rows = &search->ranking.misses;

	search->stage = stage > STAGE_MISSES && search->request.is_for_row ? STAGE_DONE : stage;
	if (search->stage == STAGE_NO_DIRECTION && search->query.frame != NULL)
		read_list(search, RPF_LIST_NO_DIRECTION, rows);
	else if (search->stage == STAGE_NULLS)
		read_list(search, RPF_LIST_NULL, rows);
	rpf_sort_last_first(rows);
}

/* Leaves query.frame NULL if points are of no use. */
static void
prepare_query(RpfSearch *search)
{
	const RpfIndex *index = search->index;
	const RpfMeta *meta = &index->meta;
	bool is_exact = search->is_exact && search->request.effort.probes == 0;

	search->query.frame = index->frame;
	if (index->frame == NULL)
		return;
	if (search->query.point == NULL)
	{
		search->query.point =
			(float *) TYPEALIGN(64, palloc(sizeof(float) * 2 * index->frame->length + 64));
		search->widening.frontier.scratch = search->query.point + index->frame->length;
	}
	if (!rpf_query_prepare(&search->query, &search->vector, meta->extent, rpf_aim_norm(meta),
						   is_exact))
		search->query.frame = NULL;
}

static void
begin_ordered(RpfSearch *search, const RpfVector *vector)
{
	const RpfMeta *meta = &search->index->meta;
	const void *previous = search->vector.elements;

	rpf_refuse_bad_query(search->index->relation, rpf_content_fault(vector, meta->dimensions));
	search->vector = rpf_copy_vector(vector);
	if (previous != NULL)
		pfree((void *) previous);

	search->calibration = meta->calibration;
	search->growth = 1 + (double) meta->rows_added / (double) Max(meta->calibration.rows, 1);
	search->is_exact = must_be_exact(meta, search->request.effort.recall);
	search->ranking.metric = meta->metric;
	search->widening.excluded =
		search->request.is_for_row ? search->request.row : rpf_id_pointer(0);
	rpf_ranking_clear(&search->ranking);
	rpf_widening_clear(&search->widening);
	prepare_query(search);

	if (search->query.frame == NULL)
	{
		if (search->index->frame != NULL)
			measure_all_rows(search);
		begin_tail(search, STAGE_MISSES);
		return;
	}
	add_far_rows(search);
	if (search->request.effort.probes > 0)
		begin_union(search);
	else
		begin_widening(search);
}

void
rpf_search_start(RpfSearch *search, const RpfRequest *request)
{
	MemoryContext caller = MemoryContextSwitchTo(search->context);

	search->request = *request;
	rpf_read_meta(search->index);
	if (request->vector != NULL)
		begin_ordered(search, request->vector);
	else
	{
		search->stage = STAGE_UNORDERED;
		begin_sweep(search);
	}
	rpf_release(search->index);
	MemoryContextSwitchTo(caller);
}

static bool
next_by_widening(RpfSearch *search, ItemPointer tid)
{
	RpfRanking *ranking = &search->ranking;

	while (!rpf_ranking_next(ranking, search->is_exhausted ? PG_INT64_MAX : search->quota, tid))
	{
		if (search->is_exhausted)
			return false;
		search->quota = next_quota(Max(ranking->consumed, search->quota));
		search->is_exhausted = !rpf_widen(&search->widening, search->quota - ranking->consumed,
										  reach_at_quota(search));
	}
	return true;
}

/* Returns false if it has passed over a row, or has moved on from a stage with no more rows. */
static bool
next_in_stage(RpfSearch *search, ItemPointer tid)
{
	RpfCandidates *tail = &search->ranking.misses;
	RpfRow row;

	switch (search->stage)
	{
		case STAGE_UNORDERED:
			if (rpf_sweep_next_row(search->sweep, false, &row))
			{
				*tid = row.tid;
				return rpf_heap_screen(search->ranking.heap, row.tid);
			}
			search->stage = STAGE_DONE;
			return false;
		case STAGE_UNION:
			if (rpf_ranking_next(&search->ranking, PG_INT64_MAX, tid))
				return true;
			if (search->request.is_for_row)
				search->stage = STAGE_DONE;
			else
				begin_widening(search);
			return false;
		case STAGE_WIDENING:
			if (next_by_widening(search, tid))
				return true;
			begin_tail(search, STAGE_MISSES);
			return false;
		default:
			if (tail->count > 0)
			{
				*tid = tail->items[--tail->count].tid;
				return rpf_ranking_screen(&search->ranking, &tail->items[tail->count]);
			}
			begin_tail(search, search->stage + 1);
			return false;
	}
}

bool
rpf_search_next(RpfSearch *search, ItemPointer tid)
{
	MemoryContext caller = MemoryContextSwitchTo(search->context);
	bool found = false;

	while (search->stage != STAGE_DONE && !found)
		found = next_in_stage(search, tid);
	rpf_release(search->index);
	rpf_heap_release(search->ranking.heap);
	MemoryContextSwitchTo(caller);
	return found;
}

int64
rpf_search_leaves(const RpfSearch *search)
{
	return search->widening.leaves_scanned;
}
