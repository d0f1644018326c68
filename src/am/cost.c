/*
 * The access method's cost callback. It refuses the paths that must not be taken. The others get a
 * rough cost here, which stands only until paths.c has seen what they compete with.
 */
#include "postgres.h"

#include <math.h>

#include "optimizer/cost.h"
#include "optimizer/optimizer.h"

#include "am/am.h"
#include "am/distance_cost.h"
#include "compat.h"
#include "table/expression.h"

/* In microseconds: the start of a scan, a search for each root of the rows, and each row given. */
#define START_TIME 10.0
#define SEARCH_TIME 0.1
#define ROW_TIME 0.5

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
 * The server tries min(x) as a subquery with ORDER BY x LIMIT 1, which has no mark but the name of
 * its column. The user asked for no approximation there.
 */
static bool
stands_for_aggregate(const PlannerInfo *root)
{
	const char *name = list_length(root->parse->targetList) == 1
						   ? linitial_node(TargetEntry, root->parse->targetList)->resname
						   : NULL;

	return root->parent_root != NULL && root->parent_root->parse->hasAggs && name != NULL &&
		   strcmp(name, "agg_target") == 0;
}

static bool
begins_alike(List *order, List *other)
{
	return order != NIL && other != NIL && linitial(order) == linitial(other);
}

/* The server also wants an order for GROUP BY, DISTINCT and UNION, whose results must be exact. */
static bool
is_order_asked_for(const PlannerInfo *root)
{
	return (begins_alike(root->query_pathkeys, root->sort_pathkeys) ||
			begins_alike(root->query_pathkeys, root->window_pathkeys)) &&
		   !stands_for_aggregate(root);
}

/*
 * The total is that of all the index's rows, whatever the conditions. A lower one could push a
 * rival out of the relation's list before the two have been compared fairly.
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
	if (may_show_hidden_rows(root, index) || !is_order_asked_for(root) ||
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
	*startup_cost = distance.startup + rpf_microseconds(START_TIME + SEARCH_TIME * sqrt(rows));
	*total_cost = *startup_cost + rows * (distance.per_tuple + rpf_microseconds(ROW_TIME));
}
