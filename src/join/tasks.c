#include "postgres.h"

#include "forest/list_scan.h"
#include "forest/meta.h"
#include "forest/rows.h"
#include "join/party.h"
#include "join/passes.h"
#include "join/tasks.h"

/* With so many tasks for each process, they finish at about the same time. */
#define TASKS_PER_PROCESS 8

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

void
rpf_plan_join(RpfJoinPlan *plan, RpfIndex *index, BufFile *listing, int processes)
{
	pg_atomic_init_u64(&plan->next_task, 0);
	pg_atomic_init_u64(&plan->queries_done, 0);
	pg_atomic_init_u64(&plan->queries_alone, 0);
	if (listing != NULL)
	{
		plan->points = rpf_list_tree(index, rpf_tree_for(RPF_ROW_POINT), listing);
		plan->queries = plan->points + rpf_list_tree(index, rpf_tree_for(RPF_ROW_TOO_FAR), listing);
	}
	plan->method = RPF_JOIN_ALONE;
	plan->task_queries = Max(1, plan->queries);
	if (processes > 1)
		plan->task_queries = Min(plan->queries / processes / TASKS_PER_PROCESS + 1, RPF_MAX_PARTY);
	if (!find_far_rows(plan, index))
		return;
	if (rpf_suits_parties(index, plan, listing != NULL))
		plan->method = RPF_JOIN_PARTIES;
	else if (rpf_plan_passes(plan, index, processes))
		plan->method = RPF_JOIN_PASSES;
}

/* Returns false if no task is left after this one. */
static bool
do_task(RpfShare *share, RpfParties *parties, int64 task)
{
	const RpfJoinPlan *plan = share->plan;
	int64 first = Min(task * plan->task_queries, plan->queries);
	int64 end = Min(first + plan->task_queries, plan->queries);

	if (plan->method == RPF_JOIN_PASSES)
		return rpf_do_passes(share, task);
	if (plan->method == RPF_JOIN_PARTIES)
		rpf_answer_in_parties(parties, first, end);
	else
		rpf_answer_each_alone(share, first, end);
	return end < plan->queries;
}

void
rpf_do_share(RpfShare *share, Relation heap, Snapshot snapshot)
{
	RpfParties *parties = NULL;

	rpf_share_begin(share, heap, snapshot);
	if (share->plan->method == RPF_JOIN_PARTIES)
		parties = rpf_parties_create(share);
	while (do_task(share, parties, (int64) pg_atomic_fetch_add_u64(&share->plan->next_task, 1)))
		continue;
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
