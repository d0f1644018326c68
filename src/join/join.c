#include "postgres.h"

#include "commands/tablespace.h"
#include "storage/ipc.h"
#include "utils/snapmgr.h"

#include "forest/meta.h"
#include "join/join.h"
#include "join/progress.h"
#include "join/tasks.h"
#include "join/workers.h"

/* As for a single search. */
#define LEAST_MEMORY ((size_t) 1024 * 1024)

typedef struct Leader
{
	const RpfJoinRequest *request;
	RpfShare share;
} Leader;

static void
take_answer(void *argument, uint64 label, const RpfAnswer *answer)
{
	const RpfJoinRequest *request = ((Leader *) argument)->request;

	request->take(request->argument, label, answer);
}

static void
show_progress(void *argument)
{
	RpfJoinPlan *plan = ((Leader *) argument)->share.plan;

	rpf_show_progress((RpfJoinProgress){
		plan->index, (int64) pg_atomic_read_u64(&plan->queries_done), plan->queries});
}

static void
join_without_workers(RpfShare *share, Relation heap)
{
	BufFile *listing = NULL;

	if (share->given.elements == NULL)
	{
		PrepareTempTablespaces();
		listing = BufFileCreateTemp(false);
		share->listing = rpf_open_listing(listing);
	}
	rpf_plan_join(share->plan, share->index, listing, 1);
	rpf_do_share(share, heap, GetActiveSnapshot());
	rpf_log_join(share->plan, 0);
	if (listing != NULL)
		BufFileClose(listing);
}

static void
lead(const RpfJoinRequest *request)
{
	RpfIndex *index = request->index;
	RpfJoinPlan plan = {RelationGetRelid(request->heap), RelationGetRelid(index->relation),
						request->k, request->goal, Max(request->memory, LEAST_MEMORY)};
	Leader leader = {request, {&plan, index, .outlet = {take_answer, show_progress, &leader}}};
	int workers;

	rpf_read_meta(index);
	if (request->queries != NULL)
	{
		leader.share.given = *request->queries;
		plan.queries = request->queries->count;
	}
	rpf_show_progress((RpfJoinProgress){plan.index, 0, plan.queries});
	workers = rpf_plan_join_workers(request->heap, index->relation,
									request->queries != NULL ? plan.queries
															 : (int64) rpf_rows_held(&index->meta));
	if (workers == 0 || !rpf_join_in_parallel(&leader.share, request->heap, workers))
		join_without_workers(&leader.share, request->heap);
}

void
rpf_join(const RpfJoinRequest *request)
{
	if (request->queries != NULL && request->queries->count == 0)
		return;
	PG_ENSURE_ERROR_CLEANUP(rpf_hide_progress, 0);
	{
		lead(request);
	}
	PG_END_ENSURE_ERROR_CLEANUP(rpf_hide_progress, 0);
	rpf_hide_progress(0, 0);
}
