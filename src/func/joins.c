/* rpforest_graph() and rpforest_search(): the nearest rows of every row, or of given queries. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/execnodes.h"
#include "nodes/nodeFuncs.h"
#include "nodes/supportnodes.h"
#include "optimizer/optimizer.h"
#include "utils/tuplestore.h"

#include "am/options.h"
#include "forest/meta.h"
#include "func/query_arrays.h"
#include "join/join.h"

/* The result is written once and read once, so it loses little in a temporary file. */
#define RESULT_SHARE 16
#define LEAST_RESULT_KB 64

static void
emit_answer(const RpfInspection *inspection, Datum query, const RpfAnswer *answer)
{
	for (int i = 0; i < answer->count; i++)
		rpf_emit(inspection,
				 (Datum[]){query, PointerGetDatum(&answer->items[i].ctid), Int32GetDatum(i + 1),
						   Float8GetDatum(answer->items[i].distance)},
				 NULL);
}

static void
emit_edges(void *inspection, uint64 label, const RpfAnswer *answer)
{
	ItemPointerData source = rpf_numbered_tid(label);

	emit_answer(inspection, PointerGetDatum(&source), answer);
}

static void
emit_matches(void *inspection, uint64 label, const RpfAnswer *answer)
{
	emit_answer(inspection, Int32GetDatum((int32) label + 1), answer);
}

/* The server would let the result, which is still empty, take all of work_mem by itself. */
static void
limit_result(const RpfInspection *inspection)
{
	ReturnSetInfo *result = (ReturnSetInfo *) inspection->call->resultinfo;
	MemoryContext caller = MemoryContextSwitchTo(result->econtext->ecxt_per_query_memory);

	tuplestore_end(result->setResult);
	result->setResult = tuplestore_begin_heap((result->allowedModes & SFRM_Materialize_Random) != 0,
											  false, Max(work_mem / RESULT_SHARE, LEAST_RESULT_KB));
	MemoryContextSwitchTo(caller);
}

/* Another sixteenth is for the queries that go alone. */
static void
join(RpfInspection *inspection, const RpfExamples *queries, int k)
{
	size_t memory = (size_t) work_mem * 1024;

	limit_result(inspection);
	rpf_join(&(RpfJoinRequest){inspection->heap, inspection->index, queries, k,
							   rpf_current_goal(inspection->index->relation),
							   memory - 2 * (memory / RESULT_SHARE),
							   queries != NULL ? emit_matches : emit_edges, inspection});
}

static void
report_graph(RpfInspection *inspection)
{
	join(inspection, NULL, rpf_positive_argument(inspection->call, 1, "k"));
}

PG_FUNCTION_INFO_V1(rpforest_graph);
Datum
rpforest_graph(PG_FUNCTION_ARGS)
{
	return rpf_inspect(fcinfo, RPF_READ_ONE, 0, report_graph);
}

static void
report_matches(RpfInspection *inspection)
{
	int k = rpf_positive_argument(inspection->call, 2, "k");
	RpfExamples queries;

	rpf_read_meta(inspection->index);
	queries = rpf_read_queries(inspection, 1);
	join(inspection, &queries, k);
}

PG_FUNCTION_INFO_V1(rpforest_search);
Datum
rpforest_search(PG_FUNCTION_ARGS)
{
	return rpf_inspect(fcinfo, RPF_READ_ONE, 0, report_matches);
}

/*
 * The cast of real[] would take a fifth as long as the search, only for the elements to be rounded
 * back. The function goes by the array's own type, so the cast is dropped. The list of arguments is
 * the planner's own copy.
 */
static void
drop_cast_of_reals(const FuncExpr *call)
{
	ArrayCoerceExpr *cast = lsecond(call->args);

	if (IsA(cast, ArrayCoerceExpr) && exprType((Node *) cast->arg) == FLOAT4ARRAYOID)
		lsecond(call->args) = cast->arg;
}

PG_FUNCTION_INFO_V1(rpforest_search_support);
Datum
rpforest_search_support(PG_FUNCTION_ARGS)
{
	Node *request = (Node *) PG_GETARG_POINTER(0);

	if (IsA(request, SupportRequestSimplify))
		drop_cast_of_reals(((SupportRequestSimplify *) request)->fcall);
	PG_RETURN_POINTER(NULL);
}
