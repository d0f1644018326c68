/*
 * rpforest_as_real() and rpforest_as_double(). PostgreSQL's cast of a parameter is done again for
 * every row, cannot be sent to a foreign server, and refuses an element that is too small. These
 * remember their last array, can be sent, and take such an element as zero.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/float.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "compat.h"
#include "func/conversion.h"
#include "table/opclass.h"
#include "table/recent_arrays.h"

static const char *const as_real = "rpforest_as_real";
static const char *const as_double = "rpforest_as_double";

/* One allocation in fn_extra. The source is compared by its bytes, as a parameter can change. */
typedef struct LastConversion
{
	ArrayType *source;
	ArrayType *result;
} LastConversion;

static double
element_as_double(Datum element, Oid type)
{
	switch (type)
	{
		case FLOAT4OID:
			return DatumGetFloat4(element);
		case FLOAT8OID:
			return DatumGetFloat8(element);
		case INT2OID:
			return DatumGetInt16(element);
		case INT4OID:
			return DatumGetInt32(element);
		case INT8OID:
			return (double) DatumGetInt64(element);
		case NUMERICOID:
			return DatumGetFloat8(DirectFunctionCall1(numeric_float8, element));
		default:
			elog(ERROR, "cannot convert an array of type %u", type);
			pg_unreachable();
	}
}

/* A bigint or a numeric would be rounded twice if it went by way of a double. */
static float
element_as_real(Datum element, Oid type)
{
	double wide;

	if (type == INT8OID)
		return (float) DatumGetInt64(element);
	if (type == NUMERICOID)
	{
		wide = DatumGetFloat8(DirectFunctionCall1(numeric_float8_no_overflow, element));
		return (float) wide == 0 ? 0 : DatumGetFloat4(DirectFunctionCall1(numeric_float4, element));
	}
	wide = element_as_double(element, type);
	if (isinf((float) wide) && !isinf(wide))
		float_overflow_error();
	return (float) wide;
}

/* Keeps the shape and the NULLs, so that the operator can say what is wrong with them. */
static ArrayType *
converted(ArrayType *source, Oid target)
{
	Oid type = ARR_ELEMTYPE(source);
	Datum *elements;
	bool *nulls;
	int count;
	int16 width;
	bool is_by_value;
	char alignment;

	get_typlenbyvalalign(type, &width, &is_by_value, &alignment);
	deconstruct_array(source, type, width, is_by_value, alignment, &elements, &nulls, &count);
	for (int i = 0; i < count; i++)
		if (!nulls[i])
			elements[i] = target == FLOAT4OID
							  ? Float4GetDatum(element_as_real(elements[i], type))
							  : Float8GetDatum(element_as_double(elements[i], type));
	get_typlenbyvalalign(target, &width, &is_by_value, &alignment);
	return construct_md_array(elements, nulls, ARR_NDIM(source), ARR_DIMS(source),
							  ARR_LBOUND(source), target, width, is_by_value, alignment);
}

static void
remember(FmgrInfo *function, const ArrayType *source, const ArrayType *result)
{
	size_t source_at = MAXALIGN(sizeof(LastConversion));
	size_t result_at = source_at + MAXALIGN(VARSIZE(source));
	char *space = MemoryContextAllocHuge(function->fn_mcxt, result_at + VARSIZE(result));

	*(LastConversion *) space =
		(LastConversion){memcpy(space + source_at, source, VARSIZE(source)),
						 memcpy(space + result_at, result, VARSIZE(result))};
	if (function->fn_extra != NULL)
		pfree(function->fn_extra);
	function->fn_extra = space;
}

static Datum
convert(FunctionCallInfo fcinfo, Oid target)
{
	ArrayType *source = DatumGetArrayTypeP(rpf_recent_array(PG_GETARG_DATUM(0)));
	const LastConversion *last = fcinfo->flinfo->fn_extra;
	ArrayType *result;

	if (last != NULL && VARSIZE(last->source) == VARSIZE(source) &&
		memcmp(last->source, source, VARSIZE(source)) == 0)
		PG_RETURN_ARRAYTYPE_P(DatumGetArrayTypePCopy(PointerGetDatum(last->result)));
	result = converted(source, target);
	remember(fcinfo->flinfo, source, result);
	PG_RETURN_ARRAYTYPE_P(result);
}

PG_FUNCTION_INFO_V1(rpforest_as_real);
Datum
rpforest_as_real(PG_FUNCTION_ARGS)
{
	return convert(fcinfo, FLOAT4OID);
}

PG_FUNCTION_INFO_V1(rpforest_as_double);
Datum
rpforest_as_double(PG_FUNCTION_ARGS)
{
	return convert(fcinfo, FLOAT8OID);
}

/* Version 1.0 has no conversions, and anyone may have made a function of that name there. */
static Node *
replace_cast(ArrayCoerceExpr *cast, Oid schema)
{
	const char *name = cast->resulttype == FLOAT4ARRAYOID ? as_real : as_double;
	Oid source = getBaseType(exprType((Node *) cast->arg));
	Oid function =
		GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(name),
						PointerGetDatum(buildoidvector(&source, 1)), ObjectIdGetDatum(schema));

	if (!rpf_is_own_function(function, name) || get_func_rettype(function) != cast->resulttype)
		return (Node *) cast;
	return (Node *) makeFuncExpr(function, cast->resulttype, list_make1(cast->arg), InvalidOid,
								 InvalidOid, cast->coerceformat);
}

/*
 * A conversion is marked as a cast, so postgres_fdw writes what the user wrote, and a server that
 * lacks the conversions understands it. The one that a cross-type operator has put on its right is
 * an implicit cast in the same sense. A column's cast is left, since an index may be on it.
 *
 * The planner does not say whether the call is an operator's, which must stay one to use an index.
 * So no new call is made: the list of arguments, which is the planner's own copy, is changed.
 */
void
rpf_plan_conversions(const FuncExpr *distance)
{
	ListCell *cell;

	foreach(cell, distance->args)
	{
		Node *operand = lfirst(cell);

		if (IsA(operand, ArrayCoerceExpr) && !contain_var_clause(operand) &&
			(exprType(operand) == FLOAT4ARRAYOID || exprType(operand) == FLOAT8ARRAYOID))
			lfirst(cell) =
				replace_cast((ArrayCoerceExpr *) operand, get_func_namespace(distance->funcid));
		else if (IsA(operand, FuncExpr) && foreach_current_index(cell) == 1 &&
				 rpf_is_own_function(((FuncExpr *) operand)->funcid, as_real))
			((FuncExpr *) operand)->funcformat = COERCE_IMPLICIT_CAST;
	}
}
