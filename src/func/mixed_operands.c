/*
 * The planner support function of rpforest_vector's operators between an array and a type of
 * pgvector's. Each converts its right operand to the type of its left, which would hide a column on
 * the right from its index. The parser cannot tell that from a query, but the planner can, and then
 * has the operator for the two types in the other order take the call.
 */
#include "postgres.h"

#include "catalog/pg_proc.h"
#include "fmgr.h"
#include "nodes/makefuncs.h"
#include "nodes/supportnodes.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

/* Only a superuser can give a function a support function, so no other user's is taken. */
static Oid
mirror_image(Oid function)
{
	Oid *types;
	int count;
	Oid mirror;

	get_func_signature(function, &types, &count);
	mirror =
		GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(get_func_name(function)),
						PointerGetDatum(buildoidvector((Oid[]){types[1], types[0]}, 2)),
						ObjectIdGetDatum(get_func_namespace(function)));
	return get_func_support(mirror) == get_func_support(function) ? mirror : InvalidOid;
}

PG_FUNCTION_INFO_V1(rpforest_column_first);
Datum
rpforest_column_first(PG_FUNCTION_ARGS)
{
	SupportRequestSimplify *request = (SupportRequestSimplify *) PG_GETARG_POINTER(0);
	List *operands = IsA(request, SupportRequestSimplify) ? request->fcall->args : NIL;
	Oid mirror;

	if (list_length(operands) != 2 || contain_var_clause(linitial(operands)) ||
		!contain_var_clause(lsecond(operands)))
		PG_RETURN_POINTER(NULL);
	mirror = mirror_image(request->fcall->funcid);
	if (!OidIsValid(mirror))
		PG_RETURN_POINTER(NULL);
	PG_RETURN_POINTER(eval_const_expressions(
		request->root, (Node *) makeFuncExpr(mirror, request->fcall->funcresulttype,
											 list_make2(lsecond(operands), linitial(operands)),
											 InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL)));
}
