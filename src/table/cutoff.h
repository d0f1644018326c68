/* The conditions of a scan's filter that bound the distance which it orders by. */
#ifndef RPF_CUTOFF_H
#define RPF_CUTOFF_H

#include "nodes/execnodes.h"

typedef struct RpfCutoffs RpfCutoffs;

/* Which rows the filter may pass. It is still applied to each of them. */
typedef struct RpfCutoff
{
	double distance; /* the greatest; not NaN */
	bool keeps_nans; /* NaN is above every number, so it passes a floor on a similarity */
} RpfCutoff;

/* For the planner: whether a condition will end a scan in this order, as far as can be told yet. */
extern bool rpf_is_cutoff(Expr *condition, const OpExpr *order);

/* NULL if there are none. They last as long as the current context. */
extern RpfCutoffs *rpf_find_cutoffs(IndexScanState *node);

/*
 * Call it at each start of the scan, whose query is not NULL. Returns false if none applies this
 * time. If one does, no row without a vector passes the filter.
 */
extern bool rpf_evaluate_cutoffs(RpfCutoffs *cutoffs, Datum query, RpfCutoff *cutoff);

#endif
