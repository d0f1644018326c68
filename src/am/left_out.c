#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "utils/lsyscache.h"

#include "am/left_out.h"
#include "compat.h"

static bool
is_list_for(ScalarArrayOpExpr *list, IndexOptInfo *index, int column)
{
	Oid collation = index->indexcollations[column];

	return index->amsearcharray && list->useOr &&
		   match_index_to_operand(linitial(list->args), column, index) &&
		   op_in_opfamily(list->opno, index->opfamily[column]) &&
		   (!OidIsValid(collation) || collation == list->inputcollid) &&
		   !contain_var_clause(lsecond(list->args)) &&
		   !contain_volatile_functions(lsecond(list->args));
}

/* "flag", "NOT flag", "flag IS TRUE" or "flag IS FALSE" as an equality, or else NULL. */
static Expr *
as_equality(Expr *condition, IndexOptInfo *index, int column)
{
	Expr *operand = condition;
	bool wanted = true;

	if (index->opcintype[column] != BOOLOID)
		return NULL;
	if (!match_index_to_operand((Node *) condition, column, index))
	{
		const BooleanTest *test = (BooleanTest *) condition;

		if (is_notclause(condition))
			operand = get_notclausearg(condition);
		else if (IsA(test, BooleanTest) &&
				 (test->booltesttype == IS_TRUE || test->booltesttype == IS_FALSE))
			operand = test->arg;
		if (!match_index_to_operand((Node *) operand, column, index))
			return NULL;
		wanted = IsA(test, BooleanTest) && test->booltesttype == IS_TRUE;
	}
	if (!op_in_opfamily(BooleanEqualOperator, index->opfamily[column]))
		return NULL;
	return make_opclause(BooleanEqualOperator, BOOLOID, false, operand,
						 (Expr *) makeBoolConst(wanted, false), InvalidOid, InvalidOid);
}

static IndexClause *
match_column(PlannerInfo *root, RestrictInfo *condition, IndexOptInfo *index, int column)
{
	Expr *equality = as_equality(condition->clause, index, column);
	IndexClause *clause;

	if (equality == NULL && !(IsA(condition->clause, ScalarArrayOpExpr) &&
							  is_list_for((ScalarArrayOpExpr *) condition->clause, index, column)))
		return NULL;
	clause = makeNode(IndexClause);
	clause->rinfo = condition;
	clause->indexquals =
		list_make1(equality != NULL ? make_simple_restrictinfo(root, equality) : condition);
	clause->indexcol = (AttrNumber) column;
	return clause;
}

static int
compare_columns(const ListCell *a, const ListCell *b)
{
	return lfirst_node(IndexClause, a)->indexcol - lfirst_node(IndexClause, b)->indexcol;
}

void
rpf_add_left_out_conditions(PlannerInfo *root, IndexPath *path)
{
	IndexOptInfo *index = path->indexinfo;
	ListCell *cell;

	if (!RPF_SERVER_LEAVES_OUT_CONDITIONS)
		return;
	foreach(cell, index->indrestrictinfo)
	{
		RestrictInfo *condition = lfirst(cell);
		IndexClause *clause = NULL;

		if (condition->pseudoconstant ||
			is_redundant_with_indexclauses(condition, path->indexclauses) ||
			!restriction_is_securely_promotable(condition, index->rel))
			continue;
		for (int column = 0; column < index->nkeycolumns && clause == NULL; column++)
			clause = match_column(root, condition, index, column);
		if (clause != NULL)
			path->indexclauses = lappend(path->indexclauses, clause);
	}
	list_sort(path->indexclauses, compare_columns);
}
