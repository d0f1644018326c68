#include "postgres.h"

#include "forest/list_scan.h"
#include "forest/meta.h"
#include "forest/rows.h"
#include "search/collect.h"
#include "search/remainder.h"
#include "search/stages.h"
#include "search/stored_rows.h"

/* An exact search's answers do not depend on its rounds, so its first is for a LIMIT up to this. */
#define MAX_FIRST_QUOTA 1000

/* So few rows of a key are bounded sooner than a look-up table for their short codes is made. */
#define FEW_ROWS 64

/* After the rounds the memory of so many is given back, for a sort. Less is kept for reuse. */
#define MANY_BOUNDED_ROWS 4096

/* The first rounds cost far more for each row than later ones, so they foretell nothing. */
#define TELLING_RANK 100

/* Stages follow each other in this order, though a search may skip some. */
typedef enum Stage
{
	STAGE_FIRST_NULLS,
	STAGE_FIRST_NANS,
	STAGE_PROBED, /* the union of a fixed number of leaves */
	STAGE_ROUNDS,
	STAGE_MISSES,
	STAGE_NANS,
	STAGE_NULLS,
	STAGE_DONE,

	/* Each of these gives all the rows that are left. */
	STAGE_SORTED,
	STAGE_UNORDERED /* for a NULL query */
} Stage;

struct RpfStages
{
	RpfIndex *index;
	RpfTableReader *table;
	RpfCollector *collector;
	RpfRanking *ranking;

	const RpfRequest *request;
	RpfQuery query;
	RpfSelection selection;
	bool has_exact_rounds;
	int probes;
	bool has_all_rows; /* as candidates, from the start */

	Stage stage;
	int64 quota; /* the rank up to which the ranking's candidates are complete */
	bool is_last_round;
	int64 earlier_rejections;
	int64 unranked_rows;  /* that stages without the ranking have gone through */
	RpfCandidates misses; /* last first */
	RpfTidNumbers listed; /* the rows of the current list, from `next_listed` on */
	size_t next_listed;
	RpfTidNumbers first_rows; /* of the lists that came first */
	RpfSorter *sorter;
	RpfStoredRows stored;
	RpfSearchCounts counts; /* but for what others count, and the collector has of this request */
};

RpfStages *
rpf_stages_create(RpfIndex *index, RpfTableReader *table)
{
	RpfStages *stages = palloc0(sizeof(RpfStages));

	stages->index = index;
	stages->table = table;
	stages->ranking = rpf_ranking_create(table);
	stages->collector = rpf_collector_create(index, stages->ranking);
	stages->stage = STAGE_DONE;
	return stages;
}

/* List rows of one kind in the order of their heap addresses. */
static void
read_list(RpfStages *stages, RpfRowKind kind)
{
	RpfSelection selection = stages->selection; /* whose counts are of the trees */
	RpfRowIds ids = {0};

	rpf_list_rows(stages->index, rpf_tree_for(kind), &selection, SIZE_MAX, &ids);
	stages->listed.count = stages->next_listed = 0;
	for (size_t i = 0; i < ids.count; i++)
	{
		RpfRow row;

		CHECK_FOR_INTERRUPTS();
		if (rpf_read_row_address(stages->index, ids.items[i], &row) && row.kind == kind &&
			!rpf_request_excludes(stages->request, row.tid))
			*RPF_APPEND(&stages->listed) = rpf_tid_number(&row.tid);
	}
	RPF_FREE(&ids);
	RPF_SORT(&stages->listed, rpf_compare_tid_numbers);
}

/*
 * Rows too far out to have points are few, and every search measures them all. Returns false if one
 * is at NaN, as where pgvector's sums overflow. Only a sort can put that in its place.
 */
static bool
measure_far_rows(RpfStages *stages)
{
	bool are_numbers = true;

	read_list(stages, RPF_ROW_TOO_FAR);
	for (size_t i = 0; i < stages->listed.count; i++)
	{
		RpfCandidate row = {.score = INFINITY, .tid = rpf_numbered_tid(stages->listed.items[i])};

		if (rpf_ranking_measure(stages->ranking, &row))
			rpf_ranking_add(stages->ranking, row);
		else
			rpf_ranking_add_unwanted(stages->ranking, row);
		are_numbers &= !isnan(row.lower);
	}
	return are_numbers;
}

static RpfRemainder
remainder_of(RpfStages *stages)
{
	return (RpfRemainder){stages->index, stages->table, stages->request, &stages->selection,
						  rpf_collector_effort(stages->collector)};
}

static void
sort_remainder(RpfStages *stages)
{
	RpfHandover handover = rpf_ranking_hand_over(stages->ranking);
	RpfRemainder remainder = remainder_of(stages);

	rpf_collector_release(stages->collector);
	for (size_t i = 0; i < stages->first_rows.count; i++)
		*RPF_APPEND(&handover.settled) = stages->first_rows.items[i];
	if (stages->first_rows.count > 0)
		RPF_SORT(&handover.settled, rpf_compare_tid_numbers);
	stages->sorter = rpf_sort_remainder(&remainder, handover);
	stages->stage = STAGE_SORTED;
	stages->counts.fallbacks++;
}

/* One tree holds every row, so an exact search needs no more. */
static void
begin_rounds(RpfStages *stages)
{
	stages->quota = 0;
	stages->is_last_round = stages->has_all_rows;
	if (stages->has_all_rows)
		return;
	if (stages->has_exact_rounds)
		rpf_collector_descend(stages->collector, 1, RPF_BY_FLOOR);
	else
		rpf_collector_descend(stages->collector, rpf_searched_trees(&stages->index->meta),
							  RPF_BY_PRIORITY);
}

static void
begin_probed(RpfStages *stages)
{
	int trees = stages->index->meta.trees;

	rpf_collector_descend(stages->collector, trees, RPF_BY_PROBE);
	if (rpf_collect_leaves(stages->collector, (int64) stages->probes * trees) == RPF_HAUL_TOO_MUCH)
		sort_remainder(stages);
}

static bool
has_stage(const RpfStages *stages, Stage stage)
{
	const RpfRequest *request = stages->request;

	switch (stage)
	{
		case STAGE_FIRST_NULLS:
		case STAGE_NULLS:
			return rpf_wants_nulls(request) &&
				   request->odd_rows.nulls_first == (stage != STAGE_NULLS);
		case STAGE_FIRST_NANS:
		case STAGE_NANS:
			return rpf_wants_nans(request) && request->odd_rows.nans_first == (stage != STAGE_NANS);
		case STAGE_PROBED:
			return stages->probes > 0;
		case STAGE_ROUNDS:
			return stages->probes == 0 || !request->is_for_list;
		default:
			return true;
	}
}

/* Begin the first stage from this one on that the request has. */
static void
begin_stage(RpfStages *stages, Stage stage)
{
	while (!has_stage(stages, stage))
		stage++;
	stages->stage = stage;
	if (stage == STAGE_PROBED)
		begin_probed(stages);
	else if (stage == STAGE_ROUNDS)
		begin_rounds(stages);
	else if (stage == STAGE_MISSES)
	{
		if (rpf_collector_effort(stages->collector).bounded > MANY_BOUNDED_ROWS)
			rpf_collector_release(stages->collector);
		stages->misses.count = 0;
		rpf_ranking_take_misses(stages->ranking, &stages->misses);
		rpf_sort_last_first(&stages->misses);
	}
	else if (stage != STAGE_DONE)
		read_list(stages, stage == STAGE_FIRST_NANS || stage == STAGE_NANS ? RPF_ROW_NO_DIRECTION
																		   : RPF_ROW_NULL);
}

/* Under cosine, a query of all zeros is at NaN from every row. */
static bool
has_distances(const RpfStages *stages)
{
	const RpfVector *query = stages->request->vector;
	bool is_zero = rpf_metric_normalises(stages->index->meta.metric);

	for (int i = 0; i < query->length && is_zero; i++)
		is_zero = rpf_element(query, i) == 0;
	return !is_zero;
}

/* Returns false if points cannot order the rows for this query. */
static bool
prepare_query(RpfStages *stages)
{
	const RpfIndex *index = stages->index;

	if (index->frame == NULL)
		return false;
	stages->query.frame = index->frame;
	if (stages->query.point == NULL)
		stages->query.point = rpf_alloc_aligned(sizeof(float) * index->frame->length);
	return rpf_query_prepare(&stages->query, stages->request->vector, index->meta.extent,
							 stages->has_exact_rounds && stages->probes == 0);
}

/* Probes count the leaves of one key's trees, so a search of several keys follows the recall. */
static void
choose_goal(RpfStages *stages)
{
	const RpfMeta *meta = &stages->index->meta;
	const RpfRequest *request = stages->request;
	RpfThresholdBasis basis = rpf_threshold_basis(meta);
	bool has_one_key = request->conditions.has_keys && request->conditions.key_count == 1;

	stages->has_exact_rounds = rpf_needs_exact_search(&basis, request->goal.recall);
	stages->probes = !meta->has_key || has_one_key ? request->goal.probes : 0;
}

/* Whether leaves will give estimates of their rows, and not only floors or ids. */
static bool
has_estimates(const RpfStages *stages)
{
	return !stages->has_exact_rounds && stages->probes == 0 &&
		   !rpf_has_bare_leaves(&stages->index->meta);
}

/* Returns false if the wanted keys have more than a few rows with points. */
static bool
list_few_rows(RpfStages *stages, RpfRowIds *ids)
{
	RpfSelection selection = stages->selection;

	return selection.conditions.has_keys && stages->probes == 0 &&
		   rpf_list_few_rows(stages->index, &selection, FEW_ROWS, ids);
}

static void
begin_ordered(RpfStages *stages)
{
	RpfRowIds ids = {0};
	bool are_few = list_few_rows(stages, &ids);
	bool can_order = are_few && ids.count == 0 ? has_distances(stages) : prepare_query(stages);

	stages->has_all_rows = are_few && can_order;
	if (stages->has_all_rows)
		rpf_collect_rows(stages->collector, &ids);
	RPF_FREE(&ids);
	if (can_order && measure_far_rows(stages))
		begin_stage(stages, STAGE_FIRST_NULLS);
	else
		sort_remainder(stages);
}

void
rpf_stages_start(RpfStages *stages, const RpfRequest *request)
{
	rpf_stages_end(stages);
	stages->counts = rpf_stages_counts(stages);
	stages->counts.searches++;
	stages->request = request;
	stages->earlier_rejections = rpf_table_rejections(stages->table);
	stages->unranked_rows = 0;
	stages->first_rows.count = 0;
	stages->has_all_rows = false;
	choose_goal(stages);
	rpf_selection_start(&stages->selection, &request->conditions);
	rpf_ranking_start(stages->ranking);
	rpf_collector_start(stages->collector, request, &stages->query, &stages->selection);
	if (request->vector == NULL)
	{
		if (request->stop.kind == RPF_STOP_AT_DISTANCE)
			return;
		stages->stage = STAGE_UNORDERED;
		rpf_stored_rows_start(&stages->stored, stages->index, &stages->selection);
	}
	else
		begin_ordered(stages);
}

void
rpf_stages_end(RpfStages *stages)
{
	rpf_sorter_end(&stages->sorter);
	stages->stage = STAGE_DONE;
}

/* Ranks run 10, 20, 50, 100 and on, whatever the LIMIT: a short answer is a prefix of a long. */
static int64
next_quota(const RpfStages *stages, int64 rank)
{
	int64 limit = stages->request->sorted_rows;

	if (stages->has_exact_rounds && limit <= MAX_FIRST_QUOTA)
		rank = Max(rank, limit - 1);
	for (int64 decade = 10;; decade *= 10)
		for (int64 quota = decade; quota < 10 * decade;
			 quota = quota == decade ? 2 * quota : quota * 5 / 2)
			if (quota > rank)
				return quota;
}

/* The highest rank that the request lets the ranking reach. */
static int64
last_rank(const RpfStages *stages)
{
	int64 most = stages->request->most_rows;

	return most > 0 ? most - stages->unranked_rows : PG_INT64_MAX;
}

static bool
has_gone_far_enough(const RpfStages *stages)
{
	return rpf_ranking_consumed(stages->ranking) >= last_rank(stages);
}

static bool
is_whole_radius(const RpfRequest *request)
{
	return request->stop.kind == RPF_STOP_AT_DISTANCE && request->sorted_rows == PG_INT64_MAX;
}

/* The remainder goes through every row, which a request may not allow. */
static bool
prefers_remainder(RpfStages *stages)
{
	RpfRemainder remainder = remainder_of(stages);
	RpfProgress progress = {rpf_ranking_consumed(stages->ranking),
							rpf_table_rejections(stages->table) - stages->earlier_rejections};

	if ((uint64) last_rank(stages) < rpf_rows_held(&stages->index->meta))
		return false;
	if (progress.rejected > 0 && rpf_prefers_remainder(&remainder, progress))
		return true;
	return is_whole_radius(stages->request) && has_estimates(stages) &&
		   progress.consumed >= TELLING_RANK &&
		   rpf_radius_prefers_remainder(&remainder, progress.consumed,
										rpf_collector_rows_ahead(stages->collector));
}

/* Returns false if the rounds are over. Quotas grow, and one that no rows fill is the last. */
static bool
run_round(RpfStages *stages)
{
	RpfHaul haul;

	if (stages->is_last_round || has_gone_far_enough(stages))
		return false;
	stages->quota = next_quota(stages, Max(rpf_ranking_consumed(stages->ranking), stages->quota));
	haul = prefers_remainder(stages) ? RPF_HAUL_TOO_MUCH
									 : rpf_collect_nearest(stages->collector, stages->quota);
	stages->is_last_round = haul == RPF_HAUL_ALL;
	if (haul == RPF_HAUL_TOO_MUCH)
		sort_remainder(stages);
	return true;
}

/*
 * Whether a row from the ranking is within the rule's distance, if it has one. Once a visible row
 * is too far, any nearer one would be a miss, so the search goes on with the misses that it has. A
 * row that is not visible says nothing of those after it.
 */
static bool
keeps_ranked_row(RpfStages *stages, RpfCandidate *row)
{
	if (rpf_wants_distance(stages->request, row->upper))
		return true;
	if (!rpf_ranking_measure(stages->ranking, row))
		return false;
	if (rpf_wants_distance(stages->request, row->upper))
		return true;
	begin_stage(stages, STAGE_MISSES);
	return false;
}

static bool
next_ranked(RpfStages *stages, RpfFoundRow *row)
{
	bool is_complete = stages->stage == STAGE_PROBED || stages->is_last_round;
	RpfCandidate candidate;

	if (rpf_ranking_next(stages->ranking,
						 Min(is_complete ? PG_INT64_MAX : stages->quota, last_rank(stages)),
						 &candidate))
	{
		row->tid = candidate.tid;
		return keeps_ranked_row(stages, &candidate);
	}
	if (stages->stage == STAGE_PROBED || !run_round(stages))
		begin_stage(stages, stages->stage + 1);
	return false;
}

static bool
next_miss(RpfStages *stages, RpfFoundRow *row)
{
	const RpfCandidate *miss;

	if (stages->misses.count == 0)
	{
		begin_stage(stages, has_gone_far_enough(stages) ? STAGE_DONE : STAGE_NANS);
		return false;
	}
	miss = &stages->misses.items[--stages->misses.count];
	*row = (RpfFoundRow){miss->tid, .is_miss = true};
	return rpf_wants_distance(stages->request, miss->upper);
}

static bool
next_listed(RpfStages *stages, RpfFoundRow *row)
{
	uint64 number;

	if (stages->next_listed == stages->listed.count)
	{
		begin_stage(stages, stages->stage + 1);
		return false;
	}
	number = stages->listed.items[stages->next_listed++];
	if (stages->stage < STAGE_PROBED)
		*RPF_APPEND(&stages->first_rows) = number;
	row->tid = rpf_numbered_tid(number);
	stages->unranked_rows++;
	return rpf_table_screen(stages->table, row->tid);
}

static bool
next_left(RpfStages *stages, RpfFoundRow *row)
{
	RpfRow stored;

	stages->unranked_rows++;
	if (stages->stage == STAGE_SORTED && rpf_sorter_next(stages->sorter, row))
		return true;
	if (stages->stage == STAGE_UNORDERED && rpf_next_stored_row(&stages->stored, &stored))
	{
		row->tid = stored.tid;
		return (stored.kind != RPF_ROW_NULL || !stages->request->skips_nulls) &&
			   rpf_table_screen(stages->table, stored.tid);
	}
	rpf_stages_end(stages);
	return false;
}

/* Returns false if it has passed over a row, or has moved on to another round or stage. */
static bool
next_in_stage(RpfStages *stages, RpfFoundRow *row)
{
	if (stages->stage == STAGE_PROBED || stages->stage == STAGE_ROUNDS)
		return next_ranked(stages, row);
	if (stages->stage == STAGE_MISSES)
		return next_miss(stages, row);
	if (!has_gone_far_enough(stages))
		return stages->stage > STAGE_DONE ? next_left(stages, row) : next_listed(stages, row);
	rpf_stages_end(stages);
	return false;
}

/* The loop ends because each turn uses up a row, a round or a stage. */
bool
rpf_stages_next(RpfStages *stages, RpfFoundRow *row)
{
	while (stages->stage != STAGE_DONE)
	{
		CHECK_FOR_INTERRUPTS();
		*row = (RpfFoundRow){0};
		if (next_in_stage(stages, row))
			return true;
	}
	return false;
}

bool
rpf_stages_may_miss(const RpfStages *stages)
{
	return !stages->has_all_rows && (!stages->has_exact_rounds || stages->probes > 0);
}

int64
rpf_stages_leaves(const RpfStages *stages)
{
	return rpf_collector_effort(stages->collector).leaves;
}

RpfSearchGoal
rpf_stages_goal(const RpfStages *stages)
{
	double recall = Max(stages->request->goal.recall, rpf_level_recall[0]);

	return (RpfSearchGoal){stages->has_exact_rounds ? 1 : recall, stages->probes};
}

RpfSearchCounts
rpf_stages_counts(const RpfStages *stages)
{
	RpfEffort effort = rpf_collector_effort(stages->collector);
	RpfSearchCounts counts = stages->counts;

	counts.leaves += effort.leaves;
	counts.refined += effort.bounded;
	counts.excluded = stages->index->rows_excluded;
	counts.estimated = stages->index->rows_estimated;
	counts.measured = rpf_table_measurements(stages->table);
	counts.filtered = rpf_table_rejections(stages->table);
	return counts;
}
