#include "postgres.h"

#include "forest/meta.h"
#include "forest/rows.h"
#include "forest/sweep.h"
#include "forest/tree.h"
#include "search/collect.h"
#include "search/search.h"
#include "table/vector.h"

/* Stages follow each other in this order, though a search may skip some. */
typedef enum Stage
{
	STAGE_UNORDERED, /* a NULL query: every row, as stored */
	STAGE_PROBED,	 /* the union of a fixed number of leaves */
	STAGE_ROUNDS,
	STAGE_MISSES,
	STAGE_NO_DIRECTION,
	STAGE_MEASURED, /* instead of the last four, for a query that points cannot serve */
	STAGE_NULLS,
	STAGE_DONE
} Stage;

struct RpfSearch
{
	RpfIndex *index;
	RpfTableReader *table;
	RpfCollector *collector;
	RpfRanking *ranking;
	MemoryContext context;

	RpfRequest request;
	RpfVector vector;
	RpfQuery query;
	RpfThresholdBasis basis; /* as it was at the start */
	bool has_exact_rounds;

	Stage stage;
	int64 rows_given;
	int64 quota; /* the rank up to which the ranking's candidates are complete */
	bool is_last_round;
	RpfCandidates tail; /* the rows of a stage from STAGE_MISSES on, last first */
	RpfSweep *sweep;
};

RpfSearch *
rpf_search_create(RpfIndex *index, RpfTableReader *table)
{
	RpfSearch *search = palloc0(sizeof(RpfSearch));

	search->index = index;
	search->table = table;
	search->ranking = rpf_ranking_create(table);
	search->collector = rpf_collector_create(index, search->ranking);
	search->context = CurrentMemoryContext;
	search->stage = STAGE_DONE;
	return search;
}

/* Append the rows of a list, unmeasured. */
static void
read_list(RpfSearch *search, RpfRowKind kind, RpfCandidates *rows)
{
	RpfRowIds ids = {0};

	rpf_read_list(search->index, kind, &ids);
	for (size_t i = 0; i < ids.count; i++)
	{
		RpfRow row;

		CHECK_FOR_INTERRUPTS();
		if (rpf_read_row_address(search->index, ids.items[i], &row) && row.kind == kind &&
			!rpf_request_excludes(&search->request, row.tid))
			*RPF_APPEND(rows) = (RpfCandidate){.score = INFINITY, .tid = row.tid};
	}
	RPF_FREE(&ids);
}

/* Rows too far out to have points are few, and every search measures them all. */
static void
add_far_rows(RpfSearch *search)
{
	RpfCandidates rows = {0};

	read_list(search, RPF_ROW_TOO_FAR, &rows);
	for (size_t i = 0; i < rows.count; i++)
		if (rpf_ranking_measure(search->ranking, &rows.items[i]))
			rpf_ranking_add(search->ranking, rows.items[i]);
	RPF_FREE(&rows);
}

static void
begin_sweep(RpfSearch *search)
{
	if (search->sweep != NULL)
		pfree(search->sweep);
	search->sweep = rpf_sweep_all(search->index);
}

/* Do as a sequential scan would. */
static void
measure_all_rows(RpfSearch *search)
{
	RpfRow row;

	begin_sweep(search);
	while (rpf_sweep_next_row(search->sweep, false, &row))
	{
		RpfCandidate candidate = {.tid = row.tid};

		if (row.kind != RPF_ROW_NULL && !rpf_request_excludes(&search->request, row.tid) &&
			rpf_ranking_measure(search->ranking, &candidate))
			*RPF_APPEND(&search->tail) = candidate;
	}
}

static bool
stops_at_distance(const RpfSearch *search)
{
	return search->request.stop.kind == RPF_STOP_AT_DISTANCE;
}

/* Fill the tail with the rows of a stage from STAGE_MISSES on. */
static void
begin_tail(RpfSearch *search, Stage stage)
{
	bool has_distances = stage == STAGE_MISSES || stage == STAGE_MEASURED;

	if (!has_distances && (search->request.is_for_list || stops_at_distance(search)))
		stage = STAGE_DONE;
	search->stage = stage;
	search->tail.count = 0;
	if (stage == STAGE_MISSES)
		rpf_ranking_take_misses(search->ranking, &search->tail);
	else if (stage == STAGE_NO_DIRECTION)
		read_list(search, RPF_ROW_NO_DIRECTION, &search->tail);
	else if (stage == STAGE_MEASURED && search->index->frame != NULL)
		measure_all_rows(search);
	else if (stage == STAGE_NULLS)
		read_list(search, RPF_ROW_NULL, &search->tail);
	rpf_sort_last_first(&search->tail);
}

static Stage
tail_after(Stage stage)
{
	if (stage == STAGE_MISSES)
		return STAGE_NO_DIRECTION;
	return stage == STAGE_NULLS ? STAGE_DONE : STAGE_NULLS;
}

/* One tree holds every row, so an exact search needs no more. */
static void
begin_rounds(RpfSearch *search)
{
	search->stage = STAGE_ROUNDS;
	search->quota = 0;
	search->is_last_round = false;
	if (search->has_exact_rounds)
		rpf_collector_descend(search->collector, 1, RPF_BY_FLOOR);
	else
		rpf_collector_descend(search->collector, rpf_searched_trees(&search->index->meta),
							  RPF_BY_PRIORITY);
}

static void
begin_probed(RpfSearch *search)
{
	int trees = search->index->meta.trees;

	search->stage = STAGE_PROBED;
	rpf_collector_descend(search->collector, trees, RPF_BY_PROBE);
	rpf_collect_leaves(search->collector, (int64) search->request.goal.probes * trees);
}

/* Returns false if points cannot order the rows for this query. */
static bool
prepare_query(RpfSearch *search)
{
	const RpfIndex *index = search->index;
	bool is_exact = search->has_exact_rounds && search->request.goal.probes == 0;

	if (index->frame == NULL)
		return false;
	search->query.frame = index->frame;
	if (search->query.point == NULL)
		search->query.point = rpf_alloc_aligned(sizeof(float) * index->frame->length);
	return rpf_query_prepare(&search->query, &search->vector, index->meta.extent, is_exact);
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

	search->basis = rpf_threshold_basis(meta);
	search->has_exact_rounds = rpf_needs_exact_search(&search->basis, search->request.goal.recall);
	rpf_ranking_start(search->ranking, meta->metric, &search->vector);
	rpf_collector_start(search->collector, &search->request, &search->query);

	if (!prepare_query(search))
	{
		begin_tail(search, STAGE_MEASURED);
		return;
	}
	add_far_rows(search);
	if (search->request.goal.probes > 0)
		begin_probed(search);
	else
		begin_rounds(search);
}

void
rpf_search_start(RpfSearch *search, const RpfRequest *request)
{
	MemoryContext caller = MemoryContextSwitchTo(search->context);

	search->request = *request;
	search->rows_given = 0;
	rpf_read_meta(search->index);
	if (request->vector != NULL)
		begin_ordered(search, request->vector);
	else if (stops_at_distance(search))
		search->stage = STAGE_DONE;
	else
	{
		search->stage = STAGE_UNORDERED;
		begin_sweep(search);
	}
	rpf_unpin_page(&search->index->pager);
	MemoryContextSwitchTo(caller);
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

/* The loop ends because quotas grow, and a round that wants more rows than are left is the last. */
static bool
next_by_rounds(RpfSearch *search, RpfCandidate *row)
{
	while (!rpf_ranking_next(search->ranking, search->is_last_round ? PG_INT64_MAX : search->quota,
							 row))
	{
		int64 consumed = rpf_ranking_consumed(search->ranking);
		RpfThresholds thresholds = {0};

		if (search->is_last_round)
			return false;
		search->quota = next_quota(Max(consumed, search->quota));
		if (!search->has_exact_rounds)
			thresholds = rpf_thresholds_for(&search->basis, search->request.goal.recall,
											(double) search->quota);
		search->is_last_round =
			!rpf_collect_nearest(search->collector, search->quota - consumed, thresholds);
	}
	return true;
}

/*
 * Whether a row from the ranking is within the rule's distance, if it has one. Once a visible row
 * is too far, any nearer one would be a miss, so the search ends with the misses that it has. A row
 * that is not visible says nothing of those after it.
 */
static bool
keeps_ranked_row(RpfSearch *search, RpfCandidate *row)
{
	double most = search->request.stop.distance;

	if (!stops_at_distance(search) || row->upper <= most)
		return true;
	if (!rpf_ranking_measure(search->ranking, row))
		return false;
	if (row->lower <= most)
		return true;
	begin_tail(search, STAGE_MISSES);
	return false;
}

/* Under a rule of distance, the tail holds only measured rows. */
static bool
keeps_tail_row(RpfSearch *search, RpfCandidate *row)
{
	return (!stops_at_distance(search) || row->upper <= search->request.stop.distance) &&
		   rpf_ranking_screen(search->ranking, row);
}

/* Returns false if it has passed over a row, or has moved on from a stage with no more rows. */
static bool
next_in_stage(RpfSearch *search, RpfCandidate *row)
{
	RpfRow stored;

	switch (search->stage)
	{
		case STAGE_UNORDERED:
			if (rpf_sweep_next_row(search->sweep, false, &stored))
			{
				row->tid = stored.tid;
				return rpf_table_screen(search->table, stored.tid);
			}
			search->stage = STAGE_DONE;
			return false;
		case STAGE_PROBED:
			if (rpf_ranking_next(search->ranking, PG_INT64_MAX, row))
				return keeps_ranked_row(search, row);
			if (search->request.is_for_list)
				search->stage = STAGE_DONE;
			else
				begin_rounds(search);
			return false;
		case STAGE_ROUNDS:
			if (next_by_rounds(search, row))
				return keeps_ranked_row(search, row);
			begin_tail(search, STAGE_MISSES);
			return false;
		default:
			if (search->tail.count > 0)
			{
				*row = search->tail.items[--search->tail.count];
				return keeps_tail_row(search, row);
			}
			begin_tail(search, tail_after(search->stage));
			return false;
	}
}

static bool
is_finished(const RpfSearch *search)
{
	const RpfStopRule *stop = &search->request.stop;

	return search->stage == STAGE_DONE ||
		   (stop->kind == RPF_STOP_AFTER_ROWS && search->rows_given >= stop->rows);
}

/* The loop ends because each turn uses up a row or a stage. */
bool
rpf_search_next(RpfSearch *search, ItemPointer tid)
{
	MemoryContext caller = MemoryContextSwitchTo(search->context);
	bool counts_rows = search->request.stop.kind == RPF_STOP_AFTER_ROWS;
	bool found = false;
	RpfCandidate row;
	ItemPointerData ctid;

	while (!found && !is_finished(search))
		found = next_in_stage(search, &row) &&
				(!counts_rows || rpf_table_sees(search->table, row.tid, &ctid));
	if (found)
	{
		*tid = row.tid;
		search->rows_given++;
	}
	rpf_unpin_page(&search->index->pager);
	rpf_table_unpin(search->table);
	MemoryContextSwitchTo(caller);
	return found;
}

int64
rpf_search_leaves(const RpfSearch *search)
{
	return rpf_collector_leaves(search->collector);
}
