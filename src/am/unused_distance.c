#include "postgres.h"

#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "utils/rel.h"

#include "am/am.h"
#include "am/unused_distance.h"
#include "table/monotone.h"

static ExecutorStart_hook_type next_start_hook;

/*
 * The scan of ours whose rows a plan gives out just as they are, or NULL. WITH TIES compares them.
 */
static IndexScanState *
scan_at_top(PlanState *node)
{
	Relation index;

	while (IsA(node, LimitState) && ((Limit *) node->plan)->limitOption != LIMIT_OPTION_WITH_TIES)
		node = outerPlanState(node);
	if (!IsA(node, IndexScanState) || ((IndexScan *) node->plan)->indexorderbyorig == NIL)
		return NULL;
	index = ((IndexScanState *) node)->iss_RelationDesc; /* a plain EXPLAIN does not open it */
	return index != NULL && index->rd_indam->amgettuple == rpf_get_tuple ? (IndexScanState *) node
																		 : NULL;
}

/* The scan's distance, or a similarity made from it. */
static bool
is_sort_key(Expr *expression, const IndexScan *plan)
{
	const OpExpr *order = linitial_node(OpExpr, plan->indexorderbyorig);
	List *steps;

	return equal(rpf_query_in(rpf_peel_steps(expression, &steps), order), lsecond(order->args));
}

/*
 * A junk column at the top of a statement or of a subplan is read by nobody: the server drops it,
 * or takes only the others. A parallel worker's plan, whose leader may merge by it, has no junk.
 * The plan may be cached, so only this execution's projection is made anew. A second copy of a
 * subplan must not be started, hence the test for those.
 */
static void
skip_in_plan(PlanState *top)
{
	IndexScanState *scan = scan_at_top(top);
	PlanState *node = (PlanState *) scan;
	bool has_unused = false;
	List *targets = NIL;
	ListCell *given;
	ListCell *made;

	if (scan == NULL || node->ps_ProjInfo == NULL)
		return;
	forboth(given, top->plan->targetlist, made, node->plan->targetlist)
	{
		TargetEntry *target = lfirst(made);

		if (lfirst_node(TargetEntry, given)->resjunk &&
			is_sort_key(target->expr, (IndexScan *) node->plan))
		{
			target = flatCopyTargetEntry(target);
			target->expr = (Expr *) makeNullConst(exprType((Node *) target->expr), -1, InvalidOid);
			has_unused = true;
		}
		targets = lappend(targets, target);
	}
	if (has_unused && !contain_subplans((Node *) targets))
		node->ps_ProjInfo =
			ExecBuildProjectionInfo(targets, node->ps_ExprContext, node->ps_ResultTupleSlot, node,
									scan->ss.ss_ScanTupleSlot->tts_tupleDescriptor);
}

static void
start_query(QueryDesc *description, int flags)
{
	MemoryContext caller;
	ListCell *cell;

	(next_start_hook != NULL ? next_start_hook : standard_ExecutorStart)(description, flags);
	caller = MemoryContextSwitchTo(description->estate->es_query_cxt);
	skip_in_plan(description->planstate);
	foreach(cell, description->estate->es_subplanstates)
		if (lfirst(cell) != NULL)
			skip_in_plan(lfirst(cell));
	MemoryContextSwitchTo(caller);
}

void
rpf_skip_unused_distances(void)
{
	next_start_hook = ExecutorStart_hook;
	ExecutorStart_hook = start_query;
}
