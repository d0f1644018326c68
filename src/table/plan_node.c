#include "postgres.h"

#include "access/genam.h"
#include "access/relscan.h"
#include "common/int.h"
#include "executor/executor.h"
#include "lib/ilist.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "tcop/pquery.h"

#include "table/plan_node.h"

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
	RpfPlanNode found;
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

/* The copy of a plan that rechecks a row after a concurrent update, if the node has made one. */
static EState *
recheck_state(PlanState *node)
{
	if (IsA(node, LockRowsState))
		return ((LockRowsState *) node)->lr_epqstate.recheckestate;
	if (IsA(node, ModifyTableState))
		return ((ModifyTableState *) node)->mt_epqstate.recheckestate;
	return NULL;
}

static bool gives_rows_of(PlanState *node, const IndexScanState *scan);

static bool
any_gives_rows_of(PlanState **nodes, int count, const IndexScanState *scan)
{
	for (int i = 0; i < count; i++)
		if (gives_rows_of(nodes[i], scan))
			return true;
	return false;
}

/* Whether a node hands on a scan's rows in their order, and as a rule drops none. */
static bool
gives_rows_of(PlanState *node, const IndexScanState *scan)
{
	check_stack_depth();
	switch (node != NULL ? nodeTag(node) : T_Invalid)
	{
		case T_ResultState:
		case T_LockRowsState:
		case T_IncrementalSortState:
		case T_WindowAggState:
			return gives_rows_of(outerPlanState(node), scan);
		case T_NestLoopState: /* that looks up one row for each, as of a foreign key */
			return ((Join *) node->plan)->inner_unique && gives_rows_of(outerPlanState(node), scan);
		case T_SubqueryScanState:
			return node->qual == NULL && gives_rows_of(((SubqueryScanState *) node)->subplan, scan);
		case T_AppendState:
			return any_gives_rows_of(((AppendState *) node)->appendplans,
									 ((AppendState *) node)->as_nplans, scan);
		case T_MergeAppendState:
			return any_gives_rows_of(((MergeAppendState *) node)->mergeplans,
									 ((MergeAppendState *) node)->ms_nplans, scan);
		default:
			return node == &scan->ss.ps;
	}
}

static bool
find_node(PlanState *node, void *context)
{
	NodeSearch *search = context;
	EState *recheck = recheck_state(node);
	ListCell *cell;

	if (IsA(node, IndexScanState) && ((IndexScanState *) node)->iss_ScanDesc == search->scan)
	{
		search->found.scan = (IndexScanState *) node;
		return true;
	}

	/* A recheck is handed its rows, so only its subqueries scan anything. */
	foreach(cell, recheck != NULL ? recheck->es_subplanstates : NIL)
		if (lfirst(cell) != NULL && find_node(lfirst(cell), context))
			return true;
	if (!planstate_tree_walker(node, find_node, context))
		return false;
	if (IsA(node, LimitState) && gives_rows_of(outerPlanState(node), search->found.scan))
		search->found.limit = (LimitState *) node;
	search->found.has_limit_above |= IsA(node, LimitState);
	return true;
}

static bool
is_inside(MemoryContext inner, MemoryContext outer)
{
	while (inner != NULL && inner != outer)
		inner = MemoryContextGetParent(inner);
	return inner != NULL;
}

/* A scan is opened inside its query's memory, so no plan is touched that has failed or ended. */
RpfPlanNode
rpf_find_plan_node(IndexScanDesc scan)
{
	NodeSearch search = {scan};
	dlist_iter position;

	dlist_foreach(position, &running_queries)
	{
		RunningQuery *query = dlist_container(RunningQuery, link, position.cur);

		if (is_inside(GetMemoryChunkContext(scan), GetMemoryChunkContext(query)) &&
			find_node(query->plan, &search))
			break;
	}
	return search.found;
}

int64
rpf_rows_under_limit(const RpfPlanNode *node)
{
	int64 rows;

	if (node->limit == NULL || node->limit->noCount)
		return 0;
	return pg_add_s64_overflow(node->limit->count, node->limit->offset, &rows) ? PG_INT64_MAX
																			   : rows;
}

bool
rpf_is_read_to_end(const RpfPlanNode *node)
{
	if (ActivePortal != NULL && (ActivePortal->cursorOptions & CURSOR_OPT_FAST_PLAN) != 0)
		return false;
	return node->limit != NULL ? node->limit->noCount : !node->has_limit_above;
}
