#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

#include "am/demand.h"
#include "am/distance_cost.h"
#include "am/guesses.h"
#include "compat.h"
#include "table/cutoff.h"

/* A filter that keeps more, such as id <> $1, is unlikely to keep next to nothing for any value. */
#define MOST_KEPT_BY_RISKY_FILTER 0.5

/*
 * The server guesses that an equality keeps one row in 200, and multiplies its guesses. If a filter
 * keeps fewer than this, a scan takes at most about twice as long as a sequential one. If it keeps
 * more, the sequential scan can take a hundred times as long. So a guess is better too high.
 */
#define LEAST_GUESSED_SHARE 0.1

/* Most such conditions take a field from JSON. That takes at least this many microseconds. */
#define GUESSED_CONDITION_TIME 0.1

static bool
has_statement_parameter(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Param) && ((Param *) node)->paramkind == PARAM_EXTERN)
		return true;
	return expression_tree_walker(node, has_statement_parameter, context);
}

/*
 * A plan is estimated by what current_setting() gives now, and may then be kept for the session. In
 * a policy the call is often in a subquery, which has become a parameter of the executor's.
 */
static bool
is_open_key(Node *condition)
{
	if (IsA(condition, OpExpr))
		return !IsA(lsecond(((OpExpr *) condition)->args), Const);
	return IsA(condition, ScalarArrayOpExpr) &&
		   !IsA(lsecond(((ScalarArrayOpExpr *) condition)->args), Const);
}

/* How many values a condition allows its column, or zero if it does not list them. */
static double
values_allowed(PlannerInfo *root, Node *condition)
{
	if (IsA(condition, NullTest))
		return ((NullTest *) condition)->nulltesttype == IS_NULL;
	if (IsA(condition, OpExpr))
		return get_oprrest(((OpExpr *) condition)->opno) == F_EQSEL;
	if (IsA(condition, ScalarArrayOpExpr) &&
		get_oprrest(((ScalarArrayOpExpr *) condition)->opno) == F_EQSEL)
		return Max(1, rpf_array_length(root, lsecond(((ScalarArrayOpExpr *) condition)->args)));
	return 0;
}

static Selectivity
selectivity_of(PlannerInfo *root, const IndexOptInfo *index, List *conditions)
{
	return clauselist_selectivity(root, conditions, (int) index->rel->relid, JOIN_INNER, NULL);
}

static double
count_keys(PlannerInfo *root, const IndexOptInfo *index, int key_columns)
{
	List *columns = NIL;

	for (int i = 0; i < key_columns; i++)
		columns = lappend(columns, list_nth_node(TargetEntry, index->indextlist, i)->expr);
	return estimate_num_groups(root, columns, Max(index->tuples, 1), NULL, NULL);
}

/* Conditions on only a part of the key are tested in the leaves, as those on kept columns are. */
static void
read_index_conditions(PlannerInfo *root, const IndexPath *path, RpfDemand *demand)
{
	const IndexOptInfo *index = path->indexinfo;
	int key_columns = linitial_int(path->indexorderbycols);
	Bitmapset *given = NULL;
	List *on_key = NIL;
	List *tests = NIL;
	ListCell *cell;

	demand->forests = 1;
	foreach(cell, path->indexclauses)
	{
		const IndexClause *clause = lfirst(cell);
		Node *condition = (Node *) linitial_node(RestrictInfo, clause->indexquals)->clause;
		double values = clause->indexcol < key_columns ? values_allowed(root, condition) : 0;

		if (values > 0 && !bms_is_member(clause->indexcol, given))
		{
			given = bms_add_member(given, clause->indexcol);
			on_key = lappend(on_key, clause->rinfo);
			demand->forests *= values;
			demand->has_open_key |= is_open_key(condition);
		}
		else
		{
			tests = lappend(tests, clause->rinfo);
			demand->has_open_test |= has_statement_parameter(condition, NULL);
		}
	}
	if (bms_num_members(given) < key_columns)
	{
		demand->lacks_key = true;
		demand->forests = count_keys(root, index, key_columns);
		demand->has_open_test |= demand->has_open_key;
		demand->has_open_key = false;
		tests = list_concat(tests, on_key);
		on_key = NIL;
	}
	demand->rows = clamp_row_est(index->tuples * selectivity_of(root, index, on_key));
	demand->kept = selectivity_of(root, index, tests);
}

static void
correct_guesses(PlannerInfo *root, const IndexOptInfo *index, List *filter, RpfDemand *demand)
{
	List *guessed = NIL;
	ListCell *cell;

	foreach(cell, filter)
		if (rpf_is_guessed(root, index->rel, lfirst_node(RestrictInfo, cell)->clause))
			guessed = lappend(guessed, lfirst(cell));
	demand->correction =
		Max(LEAST_GUESSED_SHARE / Max(selectivity_of(root, index, guessed), 1e-100), 1);
	demand->filtered = Min(demand->filtered * demand->correction, 1);
	demand->filter_cost += list_length(guessed) * rpf_microseconds(GUESSED_CONDITION_TIME);
}

static void
read_filter(PlannerInfo *root, const IndexPath *path, RpfDemand *demand)
{
	const IndexOptInfo *index = path->indexinfo;
	List *filter = NIL;
	List *open = NIL;
	QualCost cost;
	ListCell *cell;

	foreach(cell, index->indrestrictinfo)
	{
		RestrictInfo *condition = lfirst(cell);

		if (condition->pseudoconstant ||
			is_redundant_with_indexclauses(condition, path->indexclauses))
			continue;
		if (rpf_is_cutoff(condition->clause, linitial_node(OpExpr, path->indexorderbys)))
		{
			demand->cutoffs++;
			continue;
		}
		filter = lappend(filter, condition);
		if (has_statement_parameter((Node *) condition->clause, NULL))
			open = lappend(open, condition);
	}
	cost_qual_eval(&cost, filter, root);
	demand->filter_cost = cost.per_tuple;
	demand->filtered = selectivity_of(root, index, filter);
	correct_guesses(root, index, filter, demand);
	demand->has_open_filter = selectivity_of(root, index, open) <= MOST_KEPT_BY_RISKY_FILTER;
}

RpfDemand
rpf_demand_of(PlannerInfo *root, const IndexPath *path)
{
	RpfDemand demand = {0};

	read_index_conditions(root, path, &demand);
	read_filter(root, path, &demand);
	return demand;
}
