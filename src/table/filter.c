#include "postgres.h"

#include "access/genam.h"
#include "access/relscan.h"
#include "executor/executor.h"
#include "lib/ilist.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"

#include "table/expression.h"
#include "table/filter.h"

struct RpfFilter
{
	IndexScanState *node;
	ExprStateEvalFunc taken_over; /* the filter's own, if the executor is left with a stand-in */
};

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

static bool
find_node(PlanState *node, void *context)
{
	NodeSearch *search = context;
	EState *recheck = recheck_state(node);
	ListCell *cell;

	if (IsA(node, IndexScanState) && ((IndexScanState *) node)->iss_ScanDesc == search->scan)
	{
		search->found = (IndexScanState *) node;
		return true;
	}
	/* A recheck is handed its rows, so only its subqueries scan anything. */
	foreach(cell, recheck != NULL ? recheck->es_subplanstates : NIL)
		if (lfirst(cell) != NULL && find_node(lfirst(cell), context))
			return true;
	return planstate_tree_walker(node, find_node, context);
}

static bool
is_inside(MemoryContext inner, MemoryContext outer)
{
	while (inner != NULL && inner != outer)
		inner = MemoryContextGetParent(inner);
	return inner != NULL;
}

/* A scan is opened inside its query's memory, so no plan is touched that has failed or ended. */
static IndexScanState *
node_of(IndexScanDesc scan)
{
	NodeSearch search = {scan, NULL};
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

static Datum
has_already_passed(ExprState *filter, ExprContext *context, bool *is_null)
{
	*is_null = false;
	return BoolGetDatum(true);
}

/* The executor already holds the address of the filter's state, so that is changed in place. */
static void
leave_stand_in(RpfFilter *filter)
{
	ExprState *state = filter->node->ss.ps.qual;

	filter->taken_over = state->evalfunc;
	state->evalfunc = has_already_passed;
}

RpfFilter *
rpf_find_filter(IndexScanDesc scan)
{
	Relation index = scan->indexRelation;
	bool is_duty =
		index->rd_index->indkey.values[0] == 0 && rpf_calls_user_code(RelationGetRelid(index));
	IndexScanState *node = node_of(scan);
	Node *clauses = node != NULL ? (Node *) node->ss.ps.plan->qual : NULL;
	bool is_repeatable = !contain_subplans(clauses) && !contain_volatile_functions(clauses);
	RpfFilter *filter;

	if (is_duty && node == NULL)
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("index \"%s\" can only be scanned by the executor's own index scan",
						RelationGetRelationName(index)),
				 errdetail("Its expression could otherwise be shown rows that are hidden.")));
	if (clauses == NULL || !(is_repeatable || is_duty))
		return NULL;
	filter = palloc(sizeof(RpfFilter));
	*filter = (RpfFilter){.node = node};
	if (!is_repeatable)
		leave_stand_in(filter);
	return filter;
}

bool
rpf_passes_filter(RpfFilter *filter, TupleTableSlot *row)
{
	PlanState *node = &filter->node->ss.ps;
	ExprContext *context = node->ps_ExprContext;
	TupleTableSlot *current = context->ecxt_scantuple;
	bool passes;

	context->ecxt_scantuple = row;
	if (filter->taken_over != NULL)
		node->qual->evalfunc = filter->taken_over;
	passes = ExecQualAndReset(node->qual, context);
	if (filter->taken_over != NULL)
		leave_stand_in(filter);
	context->ecxt_scantuple = current;
	if (!passes)
		InstrCountFiltered1(node, 1);
	return passes;
}
