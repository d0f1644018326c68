#include "postgres.h"

#include "executor/executor.h"
#include "lib/ilist.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"

#include "am/filter.h"

/* Lives in the query's memory, and leaves the list when that goes. */
typedef struct RunningQuery
{
	dlist_node link;
	MemoryContextCallback on_end;
	PlanState *plan;
} RunningQuery;

typedef struct NodeSearch
{
	struct IndexScanDescData *scan;
	IndexScanState *found;
} NodeSearch;

static dlist_head running_queries = DLIST_STATIC_INIT(running_queries);
static ExecutorStart_hook_type next_start_hook;

static void
forget_query(void *query)
{
	dlist_delete(&((RunningQuery *) query)->link);
}

static void
start_query(QueryDesc *description, int flags)
{
	MemoryContext context;
	RunningQuery *query;

	(next_start_hook != NULL ? next_start_hook : standard_ExecutorStart)(description, flags);
	context = description->estate->es_query_cxt;
	query = MemoryContextAlloc(context, sizeof(RunningQuery));
	*query = (RunningQuery){.on_end = {.func = forget_query, .arg = query},
							.plan = description->planstate};
	dlist_push_head(&running_queries, &query->link);
	MemoryContextRegisterResetCallback(context, &query->on_end);
}

/* Planning a query on the table loads the library, so this is in time without preloading. */
void
rpf_watch_queries(void)
{
	next_start_hook = ExecutorStart_hook;
	ExecutorStart_hook = start_query;
}

static bool
find_node(PlanState *node, void *context)
{
	NodeSearch *search = context;

	if (IsA(node, IndexScanState) && ((IndexScanState *) node)->iss_ScanDesc == search->scan)
	{
		search->found = (IndexScanState *) node;
		return true;
	}
	return planstate_tree_walker(node, find_node, context);
}

IndexScanState *
rpf_find_filter(struct IndexScanDescData *scan)
{
	NodeSearch search = {scan, NULL};
	dlist_iter position;
	Node *clauses;

	/* The executor opens a scan in its query's context, so no other query's plan is touched. */
	dlist_foreach(position, &running_queries)
	{
		RunningQuery *query = dlist_container(RunningQuery, link, position.cur);

		if (GetMemoryChunkContext(query) == GetMemoryChunkContext(scan))
			find_node(query->plan, &search);
	}
	if (search.found == NULL)
		return NULL;
	clauses = (Node *) search.found->ss.ps.plan->qual;
	if (clauses == NULL || contain_subplans(clauses) || contain_volatile_functions(clauses))
		return NULL;
	return search.found;
}

bool
rpf_passes_filter(IndexScanState *node, TupleTableSlot *row)
{
	ExprContext *context = node->ss.ps.ps_ExprContext;
	TupleTableSlot *current = context->ecxt_scantuple;
	bool passes;

	context->ecxt_scantuple = row;
	passes = ExecQualAndReset(node->ss.ps.qual, context);
	context->ecxt_scantuple = current;
	if (!passes)
		InstrCountFiltered1(node, 1);
	return passes;
}
