#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "table/monotone.h"

static bool
varies(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Var) || IsA(node, PlaceHolderVar) || IsA(node, Aggref) ||
		IsA(node, GroupingFunc) || IsA(node, WindowFunc) || IsA(node, SubPlan) ||
		IsA(node, AlternativeSubPlan))
		return true;
	return expression_tree_walker(node, varies, context);
}

bool
rpf_is_fixed(Expr *expression)
{
	Node *node = (Node *) expression;

	return !varies(node, NULL) && !expression_returns_set(node) &&
		   !contain_volatile_functions(node);
}

static bool
kind_of(OpExpr *call, RpfStepKind *kind)
{
	set_opfuncid(call);
	switch (call->opfuncid)
	{
		case F_FLOAT8UM:
			*kind = RPF_STEP_NEGATE;
			return true;
		case F_FLOAT8PL:
		case F_FLOAT48PL:
		case F_FLOAT84PL:
			*kind = RPF_STEP_ADD;
			return true;
		case F_FLOAT8MI:
		case F_FLOAT48MI:
		case F_FLOAT84MI:
			*kind = RPF_STEP_SUBTRACT;
			return true;
		case F_FLOAT8MUL:
		case F_FLOAT48MUL:
		case F_FLOAT84MUL:
			*kind = RPF_STEP_MULTIPLY;
			return true;
		case F_FLOAT8DIV:
		case F_FLOAT84DIV:
			*kind = RPF_STEP_DIVIDE;
			return true;
		default:
			return false;
	}
}

static List *
add_step(List *steps, RpfStepKind kind, Expr *operand)
{
	RpfMonotoneStep *step = palloc(sizeof(RpfMonotoneStep));

	*step = (RpfMonotoneStep){kind, operand};
	return lappend(steps, step);
}

Expr *
rpf_peel_steps(Expr *expression, List **steps)
{
	RpfStepKind kind;

	*steps = NIL;
	while (IsA(expression, OpExpr) && kind_of((OpExpr *) expression, &kind))
	{
		Expr *left = linitial(((OpExpr *) expression)->args);
		Expr *right = llast(((OpExpr *) expression)->args);

		if (kind == RPF_STEP_NEGATE || rpf_is_fixed(right))
		{
			*steps = add_step(*steps, kind, kind == RPF_STEP_NEGATE ? NULL : right);
			expression = left;
			continue;
		}
		/* c / x turns about at zero. */
		if (kind == RPF_STEP_DIVIDE || !rpf_is_fixed(left))
			break;
		if (kind == RPF_STEP_SUBTRACT)
			*steps = add_step(add_step(*steps, RPF_STEP_ADD, left), RPF_STEP_NEGATE, NULL);
		else
			*steps = add_step(*steps, kind, left);
		expression = right;
	}
	return expression;
}

static RpfTrend
trend_of_step(const RpfMonotoneStep *step)
{
	bool is_scaling = step->kind == RPF_STEP_MULTIPLY || step->kind == RPF_STEP_DIVIDE;
	const Const *constant = (Const *) step->operand;
	double value;

	if (step->kind == RPF_STEP_NEGATE)
		return RPF_FALLS;
	if (!IsA(constant, Const) || constant->constisnull)
		return is_scaling ? RPF_TREND_UNKNOWN : RPF_RISES;
	value = rpf_float_value(constant->constvalue, constant->consttype == FLOAT4OID);
	if (!isfinite(value) || (is_scaling && value == 0))
		return RPF_TREND_UNKNOWN;
	return is_scaling && value < 0 ? RPF_FALLS : RPF_RISES;
}

RpfTrend
rpf_trend(List *steps)
{
	int sign = RPF_RISES;
	ListCell *cell;

	foreach(cell, steps)
		sign *= trend_of_step(lfirst(cell));
	return (RpfTrend) sign;
}

Expr *
rpf_query_in(Expr *call, const OpExpr *order)
{
	const Expr *column = linitial(order->args);

	if (IsA(call, FuncExpr))
	{
		const FuncExpr *function = (FuncExpr *) call;

		if (function->funcid == get_opcode(order->opno) && equal(linitial(function->args), column))
			return lsecond(function->args);
	}
	else if (IsA(call, OpExpr) && list_length(((OpExpr *) call)->args) == 2)
	{
		const OpExpr *other = (OpExpr *) call;

		if (other->opno == order->opno && equal(linitial(other->args), column))
			return lsecond(other->args);
		if (equal(lsecond(other->args), column) && other->opno == get_commutator(order->opno))
			return linitial(other->args);
	}
	return NULL;
}
