#include "postgres.h"

#include "forest/list_scan.h"
#include "forest/meta.h"
#include "forest/rows.h"
#include "join/mates.h"
#include "join/party.h"
#include "join/tasks.h"

/* With so many tasks for each process, they finish at about the same time. */
#define TASKS_PER_PROCESS 8

/* A pass looks at a row in about a thousandth of the time that a search takes in one tree. */
#define MAX_PASSES 1000

/* Returns false if there are too many. */
static bool
find_far_rows(RpfJoinPlan *plan, RpfIndex *index)
{
	RpfSelection all = {0};
	RpfRowIds ids = {0};
	RpfRow row;

	rpf_selection_start(&all, &(RpfConditions){0});
	if (!rpf_list_rows(index, rpf_tree_for(RPF_ROW_TOO_FAR), &all, RPF_MAX_FAR_ROWS, &ids) ||
		ids.count > RPF_MAX_FAR_ROWS)
		return false;
	for (size_t i = 0; i < ids.count; i++)
		if (rpf_read_row_address(index, ids.items[i], &row) && row.kind == RPF_ROW_TOO_FAR)
			plan->far_rows[plan->far_count++] = (RpfFarRow){row.tid, row.key};
	return true;
}

/* Returns false if the memory holds so few answers that single searches are quicker. */
static bool
plan_passes(RpfJoinPlan *plan, RpfIndex *index, BufFile *listing, int64 largest_leaf, int processes)
{
	int64 mates = plan->far_count + largest_leaf;
	int64 rows;
	int64 passes;

	for (int tree = 1; tree < index->meta.trees; tree++)
	{
		RpfListedTree listed = rpf_list_tree(index, tree, listing);

		plan->entries += listed.rows;
		mates += listed.largest_leaf;
	}
	plan->most_neighbours = (int) Max(1, Min(plan->k, Min(mates, plan->queries)));
	rows = rpf_rows_in_pass(plan);
	if (plan->points == 0 || rows * MAX_PASSES < plan->points)
		return false;
	passes = (plan->points + rows * processes - 1) / (rows * processes) * processes;
	plan->task_queries = (plan->points + passes - 1) / passes;
	return true;
}

void
rpf_plan_join(RpfJoinPlan *plan, RpfIndex *index, BufFile *listing, int processes)
{
	RpfListedTree first = {0};

	pg_atomic_init_u64(&plan->next_query, 0);
	pg_atomic_init_u64(&plan->queries_done, 0);
	pg_atomic_init_u64(&plan->queries_alone, 0);
	if (listing != NULL)
	{
		first = rpf_list_tree(index, rpf_tree_for(RPF_ROW_POINT), listing);
		plan->points = first.rows;
		plan->queries =
			first.rows + rpf_list_tree(index, rpf_tree_for(RPF_ROW_TOO_FAR), listing).rows;
		plan->entries = plan->queries;
	}
	plan->method = RPF_JOIN_ALONE;
	plan->task_queries = Max(1, plan->queries);
	if (processes > 1)
		plan->task_queries = Min(plan->queries / processes / TASKS_PER_PROCESS + 1, RPF_MAX_PARTY);
	if (!find_far_rows(plan, index))
		return;
	if (rpf_suits_parties(index, plan, listing != NULL))
		plan->method = RPF_JOIN_PARTIES;
	else if (listing != NULL && rpf_suits_mates(index, plan) &&
			 plan_passes(plan, index, listing, first.largest_leaf, processes))
		plan->method = RPF_JOIN_MATES;
}

static void
do_task(RpfShare *share, RpfParties *parties, int64 first, int64 end)
{
	const RpfJoinPlan *plan = share->plan;

	if (plan->method == RPF_JOIN_PARTIES)
	{
		rpf_answer_in_parties(parties, first, end);
		return;
	}
	if (plan->method == RPF_JOIN_MATES && first < plan->points)
	{
		rpf_answer_by_mates(share, first, Min(end, plan->points));
		first = plan->points;
	}
	rpf_answer_each_alone(share, first, end);
}

void
rpf_do_share(RpfShare *share, Relation heap, Snapshot snapshot)
{
	RpfJoinPlan *plan = share->plan;
	RpfParties *parties = NULL;
	int64 first;

	rpf_share_begin(share, heap, snapshot);
	if (plan->method == RPF_JOIN_PARTIES)
		parties = rpf_parties_create(share);
	while ((first = (int64) pg_atomic_fetch_add_u64(&plan->next_query, plan->task_queries)) <
		   plan->queries)
		do_task(share, parties, first, Min(first + plan->task_queries, plan->queries));
	rpf_share_end(share);
}

void
rpf_log_join(RpfJoinPlan *plan, int workers)
{
	ereport(DEBUG1,
			(errmsg_internal("rpforest join of %lld queries, %lld alone, used %d workers",
							 (long long) pg_atomic_read_u64(&plan->queries_done),
							 (long long) pg_atomic_read_u64(&plan->queries_alone), workers)));
}
