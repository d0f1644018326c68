/* Costs for the planner. A unit is about 8 microseconds, as in a cached sequential scan. */
#include "postgres.h"

#include <math.h>

#include "access/detoast.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "am/am.h"
#include "compat.h"
#include "table/expression.h"

/* Statistics give an out-of-line value the width of its pointer, which no array is as short as. */
#define MAX_POINTER_WIDTH 24
#define MAX_INLINE_WIDTH 2000
#define UNKNOWN_WIDTH 1000

/*
 * In units of cpu_operator_cost. They are rough, and sql/planner.sql has the plans that they must
 * give: for a call and each byte of it, the same where it detoasts, the start of a scan, a search
 * for each root of the rows, and each row returned.
 */
#define CALL_COST 3.0
#define BYTE_COST 0.01
#define DETOAST_COST 400.0
#define DETOAST_BYTE_COST 0.06
#define START_COST 400.0
#define SEARCH_COST 12.0
#define ROW_COST 60.0

typedef struct Widths
{
	PlannerInfo *root;
	double stored; /* of a column, by its statistics */
	double plain;  /* of a constant */
} Widths;

static bool
find_widths(Node *node, void *context)
{
	Widths *widths = context;

	if (node == NULL || IsA(node, Query))
		return false;
	if (IsA(node, Const))
	{
		Const *constant = (Const *) node;

		if (!constant->constisnull && constant->constlen == -1)
			widths->plain = Max(widths->plain, (double) toast_raw_datum_size(constant->constvalue));
	}
	else if (IsA(node, Var) && widths->root != NULL && widths->root->parse != NULL)
	{
		Var *column = (Var *) node;
		List *tables = widths->root->parse->rtable;

		if (column->varlevelsup == 0 && column->varno > 0 && column->varno <= list_length(tables) &&
			rt_fetch(column->varno, tables)->rtekind == RTE_RELATION && widths->stored == 0 &&
			get_typlen(column->vartype) == -1)
			widths->stored =
				get_attavgwidth(rt_fetch(column->varno, tables)->relid, column->varattno);
	}
	return expression_tree_walker(node, find_widths, context);
}

Cost
rpf_distance_cost(PlannerInfo *root, Node *call)
{
	Widths widths = {.root = root};
	bool is_out_of_line;
	double width;

	find_widths(call, &widths);
	is_out_of_line = widths.stored > 0 && widths.stored <= MAX_POINTER_WIDTH;
	width = Max(widths.plain, is_out_of_line ? MAX_INLINE_WIDTH : widths.stored);
	if (width == 0)
		width = UNKNOWN_WIDTH;

	/* A wide value that is not stored at its full width must be fetched or decompressed. */
	if (width >= UNKNOWN_WIDTH && (widths.stored < 0.9 * width || widths.plain == 0))
		return cpu_operator_cost * (DETOAST_COST + DETOAST_BYTE_COST * width);
	return cpu_operator_cost * (CALL_COST + BYTE_COST * width);
}

/* A subquery is not told which entry of its parent it is, so any barrier above it counts. */
static bool
may_be_behind_barrier(const PlannerInfo *root)
{
	ListCell *cell;

	while ((root = root->parent_root) != NULL)
		foreach(cell, root->parse->rtable)
			if (lfirst_node(RangeTblEntry, cell)->security_barrier)
				return true;
	return false;
}

/* A scan can apply its own node's filter before user code, but not a join that lies above it. */
static bool
may_show_hidden_rows(const PlannerInfo *root, const IndexOptInfo *index)
{
	return index->indexprs != NIL && bms_membership(root->all_baserels) == BMS_MULTIPLE &&
		   may_be_behind_barrier(root) && rpf_calls_user_code(index->indexoid);
}

/*
 * The server tries min(x) as ORDER BY x LIMIT 1, in a copy of the query's state that still lists
 * the aggregates. The user asked for no approximation there.
 */
static bool
stands_for_aggregate(const PlannerInfo *root)
{
	return root->agginfos != NIL && !root->parse->hasAggs;
}

/*
 * The first search is start-up cost. Deep in a scan most rows' bounds overlap, so each row costs a
 * distance as well. That also makes a whole scan dearer than a sort, which must win there: only a
 * sort is sure to keep the order to the very end.
 */
void
rpf_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count, Cost *startup_cost,
				  Cost *total_cost, Selectivity *selectivity, double *correlation, double *pages)
{
	IndexOptInfo *index = path->indexinfo;
	double rows = Max(index->tuples, 1);
	QualCost distance;

	*selectivity =
		clauselist_selectivity(root, index->indpred, (int) index->rel->relid, JOIN_INNER, NULL);
	*correlation = 0;
	*pages = index->pages;
	/*
	 * A user can set costs that outweigh any of ours, but a scan without an order never runs. One
	 * with parameters would be the inner side of a join, which has no use for its order.
	 */
	if (may_show_hidden_rows(root, index) || stands_for_aggregate(root) ||
		path->path.param_info != NULL)
		path->indexorderbys = path->indexorderbycols = path->path.pathkeys = NIL;
	if (list_length(path->indexorderbys) != 1)
	{
		/* Far above disable_cost, yet finite, so that sums and fractions of it stay numbers. */
		*startup_cost = *total_cost = 1e30;
		rpf_disable_path(&path->path);
		return;
	}

	cost_qual_eval(&distance, path->indexorderbys, root);
	*startup_cost = distance.startup + cpu_operator_cost * (START_COST + SEARCH_COST * sqrt(rows));
	*total_cost = *startup_cost +
				  rows * (distance.per_tuple + cpu_operator_cost * (ROW_COST + 2 * log2(rows)));
}
