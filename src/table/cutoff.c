/*
 * A cut-off compares some arithmetic on the distance with a fixed value. Its bound on the distance
 * is found by undoing the arithmetic step by step, always rounding outwards.
 *
 * The fixed values are worked out when the scan starts, as those of an index condition are.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "table/cutoff.h"
#include "table/monotone.h"

/* A comparison is the set of outcomes that it accepts. */
#define BELOW 1
#define EQUAL 2
#define ABOVE 4

/* A condition, read as: steps(the distance to query) compared with limit. */
typedef struct Comparison
{
	Expr *query;
	List *steps;
	int accepted;
	Expr *limit;
	List *waivers; /* fixed alternatives, as in "$2 IS NULL OR d < $2" */
} Comparison;

typedef struct Number
{
	ExprState *state;
	bool is_real;
} Number;

typedef struct ReadyStep
{
	RpfStepKind kind;
	Number operand;
} ReadyStep;

/* A comparison that is ready to be evaluated. */
typedef struct Bound
{
	ExprState *waiver; /* NULL if there is none */
	ExprState *query;  /* NULL if it is written as the scan's own is */
	int16 query_width;
	bool is_query_by_value;
	int accepted;
	Number limit;
	int step_count;
	ReadyStep steps[FLEXIBLE_ARRAY_MEMBER];
} Bound;

struct RpfCutoffs
{
	ExprContext *context;
	List *bounds;
};

/* The numbers that may pass, both ends included. */
typedef struct Range
{
	double low;
	double high;
} Range;

static int
outcomes_accepted_by(OpExpr *call)
{
	set_opfuncid(call);
	switch (call->opfuncid)
	{
		case F_FLOAT8LT:
		case F_FLOAT48LT:
		case F_FLOAT84LT:
			return BELOW;
		case F_FLOAT8LE:
		case F_FLOAT48LE:
		case F_FLOAT84LE:
			return BELOW | EQUAL;
		case F_FLOAT8EQ:
		case F_FLOAT48EQ:
		case F_FLOAT84EQ:
			return EQUAL;
		case F_FLOAT8GE:
		case F_FLOAT48GE:
		case F_FLOAT84GE:
			return ABOVE | EQUAL;
		case F_FLOAT8GT:
		case F_FLOAT48GT:
		case F_FLOAT84GT:
			return ABOVE;
		default:
			return 0;
	}
}

static int
mirrored(int accepted)
{
	return (accepted & EQUAL) | (accepted & BELOW ? ABOVE : 0) | (accepted & ABOVE ? BELOW : 0);
}

/* The one arm of an OR that is not fixed, or NULL. The others are added to the waivers. */
static Expr *
varying_arm(const BoolExpr *choice, List **waivers)
{
	Expr *found = NULL;
	ListCell *cell;

	foreach(cell, choice->args)
	{
		if (rpf_is_fixed(lfirst(cell)))
			*waivers = lappend(*waivers, lfirst(cell));
		else if (found == NULL)
			found = lfirst(cell);
		else
			return NULL;
	}
	return found;
}

static bool
read_comparison(Expr *condition, const OpExpr *order, Comparison *comparison)
{
	Expr *compared;

	*comparison = (Comparison){0};
	if (is_orclause(condition))
		condition = varying_arm((BoolExpr *) condition, &comparison->waivers);
	if (!is_opclause(condition))
		return false;
	comparison->accepted = outcomes_accepted_by((OpExpr *) condition);
	if (comparison->accepted == 0)
		return false;

	compared = linitial(((OpExpr *) condition)->args);
	comparison->limit = lsecond(((OpExpr *) condition)->args);
	if (!rpf_is_fixed(comparison->limit))
	{
		if (!rpf_is_fixed(compared))
			return false;
		comparison->limit = compared;
		comparison->accepted = mirrored(comparison->accepted);
		compared = lsecond(((OpExpr *) condition)->args);
	}
	comparison->query = rpf_query_in(rpf_peel_steps(compared, &comparison->steps), order);
	return comparison->query != NULL && rpf_is_fixed(comparison->query);
}

static bool
may_end_scan(const Comparison *comparison, const OpExpr *order)
{
	RpfTrend trend = rpf_trend(comparison->steps);
	Expr *query = lsecond(order->args);

	if (IsA(query, Const) && IsA(comparison->query, Const) && !equal(query, comparison->query))
		return false;
	return trend == RPF_TREND_UNKNOWN ||
		   !(comparison->accepted & (trend == RPF_RISES ? ABOVE : BELOW));
}

bool
rpf_is_cutoff(Expr *condition, const OpExpr *order)
{
	Comparison comparison;

	return read_comparison(condition, order, &comparison) && may_end_scan(&comparison, order);
}

/* With the plan node as its parent, each of these would be given to the JIT compiler. */
static ExprState *
prepare(Expr *expression)
{
	return ExecInitExpr(expression, NULL);
}

static Number
prepare_number(Expr *expression)
{
	return (Number){prepare(expression), exprType((Node *) expression) == FLOAT4OID};
}

static Bound *
prepare_bound(const Comparison *comparison, const OpExpr *order)
{
	Bound *bound =
		palloc0(offsetof(Bound, steps) + sizeof(ReadyStep) * list_length(comparison->steps));
	ListCell *cell;

	if (comparison->waivers != NIL)
		bound->waiver =
			prepare(list_length(comparison->waivers) > 1 ? make_orclause(comparison->waivers)
														 : linitial(comparison->waivers));
	/* A subquery that is written twice becomes two parameters. */
	if (!equal(comparison->query, lsecond(order->args)))
	{
		bound->query = prepare(comparison->query);
		get_typlenbyval(exprType((Node *) comparison->query), &bound->query_width,
						&bound->is_query_by_value);
	}
	bound->accepted = comparison->accepted;
	bound->limit = prepare_number(comparison->limit);
	foreach(cell, comparison->steps)
	{
		const RpfMonotoneStep *step = lfirst(cell);

		bound->steps[bound->step_count++] = (ReadyStep){
			step->kind, step->operand != NULL ? prepare_number(step->operand) : (Number){0}};
	}
	return bound;
}

RpfCutoffs *
rpf_find_cutoffs(IndexScanState *node)
{
	const IndexScan *plan = (IndexScan *) node->ss.ps.plan;
	const OpExpr *order = linitial_node(OpExpr, plan->indexorderbyorig);
	List *bounds = NIL;
	bool may_end = false;
	RpfCutoffs *cutoffs;
	ListCell *cell;

	/* A bound from below ends nothing, but may still rule out NaN. */
	foreach(cell, plan->scan.plan.qual)
	{
		Comparison comparison;

		if (!read_comparison(lfirst(cell), order, &comparison))
			continue;
		may_end |= may_end_scan(&comparison, order);
		bounds = lappend(bounds, prepare_bound(&comparison, order));
	}
	if (!may_end)
		return NULL;
	cutoffs = palloc(sizeof(RpfCutoffs));
	*cutoffs = (RpfCutoffs){node->ss.ps.ps_ExprContext, bounds};
	return cutoffs;
}

/* Returns false for NULL. */
static bool
evaluate_number(Number number, ExprContext *context, double *value)
{
	bool is_null;
	Datum datum = ExecEvalExpr(number.state, context, &is_null);

	if (!is_null)
		*value = rpf_float_value(datum, number.is_real);
	return !is_null;
}

static bool
applies(const Bound *bound, ExprContext *context, Datum query)
{
	bool is_null;
	Datum value;

	if (bound->waiver != NULL)
	{
		value = ExecEvalExpr(bound->waiver, context, &is_null);
		if (!is_null && DatumGetBool(value))
			return false;
	}
	if (bound->query == NULL)
		return true;
	value = ExecEvalExpr(bound->query, context, &is_null);
	return !is_null && datum_image_eq(value, query, bound->is_query_by_value, bound->query_width);
}

/* Holds every real number that rounds into the range, and every one that its ends round from. */
static Range
widened(Range range)
{
	return (Range){nextafter(range.low, -INFINITY), nextafter(range.high, INFINITY)};
}

/* The range of x, given that of the step's result. The operand is finite, and no factor is zero. */
static Range
undo_step(RpfStepKind kind, double operand, Range result)
{
	Range exact = widened(result);

	switch (kind)
	{
		case RPF_STEP_NEGATE:
			return (Range){-result.high, -result.low};
		case RPF_STEP_ADD:
			return widened((Range){exact.low - operand, exact.high - operand});
		case RPF_STEP_SUBTRACT:
			return widened((Range){exact.low + operand, exact.high + operand});
		case RPF_STEP_MULTIPLY:
			exact = (Range){exact.low / operand, exact.high / operand};
			break;
		case RPF_STEP_DIVIDE:
			exact = (Range){exact.low * operand, exact.high * operand};
			break;
	}
	return widened(operand > 0 ? exact : (Range){exact.high, exact.low});
}

/* A limit of NaN lies above infinity, which no strict comparison with it excludes. */
static Range
accepted_range(int accepted, double limit)
{
	Range range = {INFINITY, INFINITY};

	if (!isnan(limit))
		range = accepted & EQUAL ? (Range){limit, limit}
								 : (Range){nextafter(limit, INFINITY), nextafter(limit, -INFINITY)};
	return (Range){accepted & BELOW ? -INFINITY : range.low,
				   accepted & ABOVE ? INFINITY : range.high};
}

static RpfCutoff
evaluate_bound(const Bound *bound, ExprContext *context)
{
	const RpfCutoff no_row = {-INFINITY, false};
	const RpfCutoff any_row = {INFINITY, true};
	double limit;
	Range range;

	if (!evaluate_number(bound->limit, context, &limit))
		return no_row;
	range = accepted_range(bound->accepted, limit);
	for (const ReadyStep *step = bound->steps; step < bound->steps + bound->step_count; step++)
	{
		bool is_scaling = step->kind == RPF_STEP_MULTIPLY || step->kind == RPF_STEP_DIVIDE;
		double operand = 0;

		if (step->kind != RPF_STEP_NEGATE && !evaluate_number(step->operand, context, &operand))
			return no_row;
		if (!isfinite(operand) || (is_scaling && operand == 0))
			return any_row;
		range = undo_step(step->kind, operand, range);
	}
	return (RpfCutoff){range.high, (bound->accepted & (isnan(limit) ? EQUAL : ABOVE)) != 0};
}

bool
rpf_evaluate_cutoffs(RpfCutoffs *cutoffs, Datum query, RpfCutoff *cutoff)
{
	/* The executor resets this before each row. */
	MemoryContext caller = MemoryContextSwitchTo(cutoffs->context->ecxt_per_tuple_memory);
	ListCell *cell;

	*cutoff = (RpfCutoff){INFINITY, true};
	foreach(cell, cutoffs->bounds)
	{
		RpfCutoff own;

		if (!applies(lfirst(cell), cutoffs->context, query))
			continue;
		own = evaluate_bound(lfirst(cell), cutoffs->context);
		cutoff->distance = Min(cutoff->distance, own.distance);
		cutoff->keeps_nans &= own.keeps_nans;
	}
	MemoryContextSwitchTo(caller);
	return cutoff->distance < INFINITY;
}
