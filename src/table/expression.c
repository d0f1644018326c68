#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/index.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "table/columns.h"
#include "table/expression.h"
#include "table/opclass.h"

struct RpfEvaluator
{
	IndexInfo *info;
	EState *estate;
};

/* A column of pg_index that holds an expression tree, or NULL. */
static Node *
stored_tree(Oid index, AttrNumber column)
{
	HeapTuple tuple = SearchSysCache1(INDEXRELID, ObjectIdGetDatum(index));
	Datum source;
	bool is_null;
	Node *tree;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for index %u", index);
	source = SysCacheGetAttr(INDEXRELID, tuple, column, &is_null);
	tree = is_null ? NULL : stringToNode(TextDatumGetCString(source));
	ReleaseSysCache(tuple);
	return tree;
}

IndexInfo *
rpf_index_info(Relation index)
{
	IndexInfo *info = BuildDummyIndexInfo(index);
	Oid oid = RelationGetRelid(index);

	info->ii_Expressions = (List *) stored_tree(oid, Anum_pg_index_indexprs);
	info->ii_Predicate = make_ands_implicit((Expr *) stored_tree(oid, Anum_pg_index_indpred));
	return info;
}

IndexInfo *
rpf_vector_info(Relation index)
{
	IndexInfo *info = rpf_index_info(index);
	int column = rpf_vector_column(index);
	int earlier_expressions = 0;

	for (int i = 0; i < column; i++)
		earlier_expressions += info->ii_IndexAttrNumbers[i] == 0;
	info->ii_NumIndexAttrs = info->ii_NumIndexKeyAttrs = 1;
	info->ii_IndexAttrNumbers[0] = info->ii_IndexAttrNumbers[column];
	info->ii_Expressions = info->ii_IndexAttrNumbers[0] == 0
							   ? list_make1(list_nth(info->ii_Expressions, earlier_expressions))
							   : NIL;
	return info;
}

RpfEvaluator *
rpf_evaluator(Relation index)
{
	RpfEvaluator *evaluator = palloc(sizeof(RpfEvaluator));

	evaluator->info = rpf_index_info(index);
	evaluator->estate = CreateExecutorState();
	return evaluator;
}

void
rpf_free_evaluator(RpfEvaluator *evaluator)
{
	FreeExecutorState(evaluator->estate);
	pfree(evaluator);
}

bool
rpf_meets_predicate(RpfEvaluator *evaluator, TupleTableSlot *row)
{
	ExprContext *context = GetPerTupleExprContext(evaluator->estate);
	IndexInfo *info = evaluator->info;

	if (info->ii_Predicate != NIL && info->ii_PredicateState == NULL)
		info->ii_PredicateState = ExecPrepareQual(info->ii_Predicate, evaluator->estate);
	ResetExprContext(context);
	context->ecxt_scantuple = row;
	return ExecQual(info->ii_PredicateState, context);
}

bool
rpf_evaluate(RpfEvaluator *evaluator, TupleTableSlot *row, Datum *values, bool *nulls)
{
	if (!rpf_meets_predicate(evaluator, row))
		return false;
	FormIndexDatum(evaluator->info, row, evaluator->estate, values, nulls);
	return true;
}

static bool
is_user_function(Oid function, void *context)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	Oid language;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", function);
	language = ((Form_pg_proc) GETSTRUCT(tuple))->prolang;
	ReleaseSysCache(tuple);
	return language != INTERNALlanguageId && language != ClanguageId;
}

/* A cast to a domain runs the domain's checks. */
static bool
has_user_code(Node *node, void *context)
{
	if (node == NULL)
		return false;
	return IsA(node, CoerceToDomain) || check_functions_in_node(node, is_user_function, context) ||
		   expression_tree_walker(node, has_user_code, context);
}

bool
rpf_calls_user_code(Oid index)
{
	return has_user_code(stored_tree(index, Anum_pg_index_indexprs), NULL);
}

bool
rpf_predicate_calls_user_code(Oid index)
{
	return has_user_code(stored_tree(index, Anum_pg_index_indpred), NULL);
}

/* The server tells that only of a whole query. */
bool
rpf_is_safe_in_workers(Relation index)
{
	Oid oid = RelationGetRelid(index);
	int column = rpf_vector_column(index);
	Oid type = index->rd_opcintype[column];
	Oid reader = get_opfamily_proc(index->rd_opfamily[column], type, type, RPF_READ_FUNCTION);
	Query *query = makeNode(Query);

	query->havingQual = (Node *) list_make2(stored_tree(oid, Anum_pg_index_indexprs),
											stored_tree(oid, Anum_pg_index_indpred));
	return max_parallel_hazard(query) == PROPARALLEL_SAFE &&
		   (!OidIsValid(reader) || func_parallel(reader) == PROPARALLEL_SAFE);
}
