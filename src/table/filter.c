#include "postgres.h"

#include "executor/executor.h"
#include "executor/instrument.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"

#include "table/expression.h"
#include "table/filter.h"

struct RpfFilter
{
	IndexScanState *node;
	bool is_duty;
	bool has_clauses;
	RpfMoment moment;			  /* of those */
	ExprStateEvalFunc taken_over; /* the filter's own, if the executor is left with a stand-in */

	/* Of the index conditions, in the current run. */
	bool must_recheck;
	RpfMoment recheck_moment;
};

static Datum
has_already_passed(ExprState *filter, ExprContext *context, bool *is_null)
{
	*is_null = false;
	return BoolGetDatum(true);
}

/* The executor already holds the address of the filter's state, so that is changed in place. */
static void
leave_stand_in(RpfFilter *filter)
{
	ExprState *state = filter->node->ss.ps.qual;

	filter->taken_over = state->evalfunc;
	state->evalfunc = has_already_passed;
}

RpfFilter *
rpf_find_filter(IndexScanState *node, Relation index)
{
	bool is_duty = index->rd_index->indkey.values[rpf_vector_column(index)] == 0 &&
				   rpf_calls_user_code(RelationGetRelid(index));
	Node *clauses = node != NULL ? (Node *) node->ss.ps.plan->qual : NULL;
	bool is_repeatable = !contain_subplans(clauses) && !contain_volatile_functions(clauses);
	RpfFilter *filter;

	if (is_duty && node == NULL)
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("index \"%s\" can only be scanned by the executor's own index scan",
						RelationGetRelationName(index)),
				 errdetail("Its expression could otherwise be shown rows that are hidden.")));
	if (node == NULL)
		return NULL;
	filter = palloc(sizeof(RpfFilter));
	*filter = (RpfFilter){node, is_duty, clauses != NULL,
						  is_repeatable || is_duty ? RPF_EARLY : RPF_LATE};
	if (!is_repeatable)
		leave_stand_in(filter);
	return filter;
}

/*
 * An index condition may be a policy, so the recheck comes before any other code sees a row. Where
 * there is none, and keys are all but sure to be right, the executor can do it without a fetch.
 */
bool
rpf_filter_start(RpfFilter *filter, RpfFidelity fidelity)
{
	bool is_lossy = fidelity == RPF_TESTS_ARE_LOSSY;
	bool is_first = filter->is_duty || (filter->has_clauses && filter->moment == RPF_EARLY);

	filter->must_recheck =
		is_lossy || (fidelity != RPF_TESTS_ARE_EXACT && (filter->is_duty || filter->has_clauses));
	filter->recheck_moment = is_first || is_lossy ? RPF_EARLY : RPF_LATE;
	return filter->must_recheck;
}

static bool
rechecks_at(const RpfFilter *filter, RpfMoment moment)
{
	return moment == RPF_UNTESTED ? filter->node->indexqualorig != NULL
								  : filter->must_recheck && moment == filter->recheck_moment;
}

static bool
filters_at(const RpfFilter *filter, RpfMoment moment)
{
	return filter->has_clauses && (moment == RPF_UNTESTED || moment == filter->moment);
}

bool
rpf_filter_applies(const RpfFilter *filter, RpfMoment moment)
{
	return filter != NULL && (rechecks_at(filter, moment) || filters_at(filter, moment));
}

static bool
passes_recheck(IndexScanState *node, ExprContext *context)
{
	bool passes = ExecQualAndReset(node->indexqualorig, context);

	if (!passes)
		InstrCountFiltered2(node, 1);
	return passes;
}

static bool
passes_clauses(RpfFilter *filter, ExprContext *context)
{
	PlanState *node = &filter->node->ss.ps;
	bool passes;

	if (filter->taken_over != NULL)
		node->qual->evalfunc = filter->taken_over;
	passes = ExecQualAndReset(node->qual, context);
	if (filter->taken_over != NULL)
		leave_stand_in(filter);
	if (!passes)
		InstrCountFiltered1(node, 1);
	return passes;
}

bool
rpf_passes_filter(RpfFilter *filter, RpfMoment moment, TupleTableSlot *row)
{
	ExprContext *context = filter->node->ss.ps.ps_ExprContext;
	TupleTableSlot *current = context->ecxt_scantuple;
	bool passes;

	context->ecxt_scantuple = row;
	passes = (!rechecks_at(filter, moment) || passes_recheck(filter->node, context)) &&
			 (!filters_at(filter, moment) || passes_clauses(filter, context));
	context->ecxt_scantuple = current;
	return passes;
}

bool
rpf_filter_is_repeatable(const RpfFilter *filter)
{
	return filter->taken_over == NULL;
}

bool
rpf_would_pass_filter(RpfFilter *filter, TupleTableSlot *row)
{
	PlanState *node = &filter->node->ss.ps;
	void *counts = node->instrument; /* whose type depends on the server's version */
	bool passes;

	node->instrument = NULL;
	passes = rpf_passes_filter(filter, RPF_UNTESTED, row);
	node->instrument = counts;
	return passes;
}
