/* The executor's side of a search. */
#include "postgres.h"

#include "access/relscan.h"
#include "pgstat.h"
#include "utils/snapmgr.h"

#include "am/am.h"
#include "am/options.h"
#include "compat.h"
#include "forest/meta.h"
#include "search/search.h"
#include "table/cutoff.h"
#include "table/filter.h"
#include "table/plan_node.h"

typedef struct ScanOpaque
{
	MemoryContext context;
	MemoryContext rerun_context; /* of the request of each run but the first */
	bool has_run;
	RpfColumnLayout *layout;
	RpfPlanNode node;
	RpfFilter *filter;
	RpfCutoffs *cutoffs;
	RpfTableReader *table;
	RpfSearch *search;
	bool is_started;

	Oid index;
	Oid user;
	MemoryContextCallback on_end;
} ScanOpaque;

static bool
make_report(const ScanOpaque *state, RpfScanReport *report)
{
	if (state->search == NULL)
		return false;
	*report =
		(RpfScanReport){state->index, state->user, .counts = rpf_search_counts(state->search)};
	if (report->counts.searches == 0)
		return false;
	report->goal = rpf_search_goal(state->search);
	return true;
}

bool
rpf_report_scan(IndexScanDesc scan, RpfScanReport *report)
{
	return make_report(scan->opaque, report);
}

/* This runs as the scan's memory goes, so one that was cancelled is remembered too. */
static void
remember_scan(void *state)
{
	RpfScanReport report;

	if (make_report(state, &report))
		rpf_remember_scan(&report);
}

IndexScanDesc
rpf_begin_scan(Relation relation, int key_count, int order_count)
{
	IndexScanDesc scan = RelationGetIndexScan(relation, key_count, order_count);
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest scan", ALLOCSET_DEFAULT_SIZES);
	ScanOpaque *state = MemoryContextAllocZero(context, sizeof(ScanOpaque));

	state->context = context;
	state->index = RelationGetRelid(relation);
	state->user = GetUserId();
	state->on_end = (MemoryContextCallback){remember_scan, state};
	MemoryContextRegisterResetCallback(context, &state->on_end);
	scan->opaque = state;
	/* These are never filled in, but the executor takes their addresses for every row. */
	scan->xs_orderbyvals = MemoryContextAllocZero(context, sizeof(Datum) * order_count);
	scan->xs_orderbynulls = MemoryContextAllocZero(context, sizeof(bool) * order_count);
	return scan;
}

void
rpf_rescan(IndexScanDesc scan, ScanKey keys, int key_count, ScanKey orders, int order_count)
{
	if (keys != NULL && scan->numberOfKeys > 0)
		memmove(scan->keyData, keys, sizeof(ScanKeyData) * scan->numberOfKeys);
	if (orders != NULL && scan->numberOfOrderBys > 0)
		memmove(scan->orderByData, orders, sizeof(ScanKeyData) * scan->numberOfOrderBys);
	((ScanOpaque *) scan->opaque)->is_started = false;
}

static void
open_search(IndexScanDesc scan, ScanOpaque *state)
{
	MemoryContext caller = MemoryContextSwitchTo(state->context);

	/* The cost model refuses other paths; this is the backstop. */
	if (scan->numberOfOrderBys != 1 || scan->xs_want_itup)
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("an rpforest index can only be scanned in the order of one distance")));
	/* Only these cannot see a row that took over a heap address after the scan learnt it. */
	if (!IsMVCCSnapshot(scan->xs_snapshot))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("an rpforest index can only be scanned with an MVCC snapshot")));

	state->table = rpf_table_reader(scan->heapRelation, scan->indexRelation, scan->xs_snapshot, 0);
	state->layout = scan->numberOfKeys > 0 ? rpf_column_layout(scan->indexRelation) : NULL;
	state->node = rpf_find_plan_node(scan);
	state->filter = rpf_find_filter(state->node.scan, scan->indexRelation);
	state->cutoffs = state->node.scan != NULL ? rpf_find_cutoffs(state->node.scan) : NULL;
	rpf_table_set_filter(state->table, state->filter);
	state->search = rpf_search_create(rpf_attach(scan->indexRelation), state->table);
	MemoryContextSwitchTo(caller);
}

/* Most scans run once, and are spared a context of their own for that. */
static MemoryContext
memory_for_request(ScanOpaque *state)
{
	if (!state->has_run)
	{
		state->has_run = true;
		return state->context;
	}
	if (state->rerun_context == NULL)
		state->rerun_context =
			AllocSetContextCreate(state->context, "rpforest request", ALLOCSET_DEFAULT_SIZES);
	MemoryContextReset(state->rerun_context);
	return state->rerun_context;
}

/* The search serves `vector IS NOT NULL` by leaving out a list. The other keys become tests. */
static RpfFidelity
read_keys(IndexScanDesc scan, ScanOpaque *state, RpfRequest *request)
{
	int vector_column = rpf_vector_column(scan->indexRelation);
	ScanKeyData *others = palloc(sizeof(ScanKeyData) * scan->numberOfKeys);
	int count = 0;

	for (const ScanKeyData *key = scan->keyData; key < scan->keyData + scan->numberOfKeys; key++)
		if (key->sk_attno == 1 + vector_column && (key->sk_flags & SK_SEARCHNOTNULL) != 0)
			request->skips_nulls = true;
		else
			others[count++] = *key;
	request->column_bytes = rpf_column_bytes(state->layout);
	request->has_key = vector_column > 0;
	return rpf_read_conditions(state->layout, others, count, &request->conditions);
}

/* All but the query and what depends on it. */
static RpfRequest
make_request(IndexScanDesc scan, ScanOpaque *state)
{
	RpfRequest request = {.goal = rpf_current_goal(scan->indexRelation),
						  .odd_rows = rpf_odd_rows_of(scan->orderByData->sk_collation),
						  .sorted_rows = rpf_rows_under_limit(&state->node),
						  .drops_misses = rpf_strict_order,
						  .most_rows = rpf_max_scan_rows};
	RpfFidelity fidelity =
		scan->numberOfKeys > 0 ? read_keys(scan, state, &request) : RPF_TESTS_ARE_EXACT;

	bool is_rechecked = state->filter != NULL && rpf_filter_start(state->filter, fidelity);

	scan->xs_recheck = !is_rechecked && fidelity != RPF_TESTS_ARE_EXACT;
	return request;
}

/* A radius search that will be read to its end loses nothing by finding all its rows first. */
static void
apply_cutoffs(ScanOpaque *state, Datum query, RpfRequest *request)
{
	RpfCutoff cutoff;

	if (state->cutoffs == NULL || !rpf_evaluate_cutoffs(state->cutoffs, query, &cutoff))
		return;
	request->stop = (RpfStopRule){RPF_STOP_AT_DISTANCE, .distance = cutoff.distance,
								  .keeps_nans = cutoff.keeps_nans};
	if (rpf_is_read_to_end(&state->node))
		request->sorted_rows = PG_INT64_MAX;
}

static void
start_search(IndexScanDesc scan, ScanOpaque *state)
{
	MemoryContext caller;
	RpfRequest request;
	RpfVector vector;

	if (state->search == NULL)
		open_search(scan, state);
	pgstat_count_index_scan(scan->indexRelation);
	rpf_count_search(scan);
	state->is_started = true;
	caller = MemoryContextSwitchTo(memory_for_request(state));
	request = make_request(scan, state);
	if ((scan->orderByData->sk_flags & SK_ISNULL) == 0)
	{
		Datum query = PointerGetDatum(PG_DETOAST_DATUM(scan->orderByData->sk_argument));

		rpf_refuse_bad_query(scan->indexRelation,
							 rpf_read_value(rpf_table_values(state->table), query, &vector));
		request.vector = &vector;
		apply_cutoffs(state, query, &request);
	}
	MemoryContextSwitchTo(caller);
	rpf_search_start(state->search, &request);
}

bool
rpf_get_tuple(IndexScanDesc scan, ScanDirection direction)
{
	ScanOpaque *state = scan->opaque;

	if (!state->is_started)
		start_search(scan, state);
	/*
	 * The order is already exact. A row that went through the executor's reordering queue would
	 * lose its ctid, which ExecForceStoreHeapTuple() leaves unset in 16.14, 17.10 and 18.6.
	 */

	scan->xs_recheckorderby = false;
	return rpf_search_next(state->search, &scan->xs_heaptid);
}

void
rpf_end_scan(IndexScanDesc scan)
{
	ScanOpaque *state = scan->opaque;

	if (state->search != NULL)
		rpf_search_end(state->search);
	if (state->table != NULL)
		rpf_table_close(state->table);
	MemoryContextDelete(state->context);
}
