/* Expressions that rise or fall with a distance, such as 1 - (v <=> q). */
#ifndef RPF_MONOTONE_H
#define RPF_MONOTONE_H

#include "nodes/primnodes.h"

/* c - x is taken as -x + c, which rounds alike. */
typedef enum RpfStepKind
{
	RPF_STEP_NEGATE,
	RPF_STEP_ADD,
	RPF_STEP_SUBTRACT,
	RPF_STEP_MULTIPLY,
	RPF_STEP_DIVIDE
} RpfStepKind;

typedef struct RpfMonotoneStep
{
	RpfStepKind kind;
	Expr *operand; /* a fixed real or double; NULL for a negation */
} RpfMonotoneStep;

typedef enum RpfTrend
{
	RPF_FALLS = -1,
	RPF_TREND_UNKNOWN = 0,
	RPF_RISES = 1
} RpfTrend;

/* Whether an expression has one value from the start of a scan to its end. */
extern bool rpf_is_fixed(Expr *expression);

/*
 * Returns what is left inside the arithmetic. The list of RpfMonotoneStep has the outermost first.
 */
extern Expr *rpf_peel_steps(Expr *expression, List **steps);

/* As far as the constants tell. A factor that is a parameter may have either sign. */
extern RpfTrend rpf_trend(List *steps);

/*
 * If `call` applies a scan's ordering operator to the same column, on either side, returns its
 * other operand. Otherwise NULL.
 */
extern Expr *rpf_query_in(Expr *call, const OpExpr *order);

static inline double
rpf_float_value(Datum value, bool is_real)
{
	return is_real ? DatumGetFloat4(value) : DatumGetFloat8(value);
}

#endif
