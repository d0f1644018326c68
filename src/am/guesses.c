#include "postgres.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/paths.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

#include "am/guesses.h"

/* With one, a rare value has a far quicker plan than any that reads the table. */
static bool
has_index(const RelOptInfo *relation, Node *value)
{
	ListCell *cell;

	foreach(cell, relation->indexlist)
	{
		IndexOptInfo *index = lfirst(cell);

		for (int column = 0; column < index->nkeycolumns; column++)
			if (match_index_to_operand(value, column, index))
				return true;
	}
	return false;
}

/*
 * Returns false if the condition does not test one value against fixed ones. A call of a function
 * is such a value itself, unless it has a support function to estimate it.
 */
static bool
find_tested_value(PlannerInfo *root, int relation, Expr *condition, VariableStatData *value)
{
	Node *other;
	bool is_on_left;

	if (IsA(condition, NullTest))
	{
		examine_variable(root, (Node *) ((NullTest *) condition)->arg, relation, value);
		return true;
	}
	if (IsA(condition, FuncExpr) && !OidIsValid(get_func_support(((FuncExpr *) condition)->funcid)))
	{
		examine_variable(root, (Node *) condition, relation, value);
		return true;
	}
	if (IsA(condition, OpExpr))
		return get_restriction_variable(root, ((OpExpr *) condition)->args, relation, value, &other,
										&is_on_left);
	return IsA(condition, ScalarArrayOpExpr) &&
		   get_restriction_variable(root, ((ScalarArrayOpExpr *) condition)->args, relation, value,
									&other, &is_on_left);
}

bool
rpf_is_guessed(PlannerInfo *root, const RelOptInfo *relation, Expr *condition)
{
	VariableStatData value;
	bool is_guessed;
	ListCell *cell;

	check_stack_depth();
	if (IsA(condition, BoolExpr))
	{
		foreach(cell, ((BoolExpr *) condition)->args)
			if (rpf_is_guessed(root, relation, lfirst(cell)))
				return true;
		return false;
	}
	if (!find_tested_value(root, (int) relation->relid, condition, &value))
		return false;
	is_guessed = !HeapTupleIsValid(value.statsTuple) && !has_index(relation, value.var);
	ReleaseVariableStats(value);
	return is_guessed;
}
