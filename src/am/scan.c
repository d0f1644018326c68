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
#include "table/filter.h"
#include "table/opclass.h"

typedef struct ScanOpaque
{
	MemoryContext context;
	RpfValueReader values;
	RpfTableReader *table;
	RpfSearch *search;
	bool is_started;
} ScanOpaque;

IndexScanDesc
rpf_begin_scan(Relation relation, int key_count, int order_count)
{
	IndexScanDesc scan = RelationGetIndexScan(relation, key_count, order_count);
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest scan", ALLOCSET_DEFAULT_SIZES);
	ScanOpaque *state = MemoryContextAllocZero(context, sizeof(ScanOpaque));

	state->context = context;
	scan->opaque = state;
	/* These are never filled in, but the executor takes their addresses for every row. */
	scan->xs_orderbyvals = MemoryContextAllocZero(context, sizeof(Datum) * order_count);
	scan->xs_orderbynulls = MemoryContextAllocZero(context, sizeof(bool) * order_count);
	return scan;
}

void
rpf_rescan(IndexScanDesc scan, ScanKey keys, int key_count, ScanKey orders, int order_count)
{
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

	rpf_init_value_reader(&state->values, scan->indexRelation);
	state->table = rpf_table_reader(scan->heapRelation, scan->indexRelation, scan->xs_snapshot, 0);
	rpf_table_set_filter(state->table, rpf_find_filter(scan));
	state->search = rpf_search_create(rpf_attach(scan->indexRelation), state->table);
	MemoryContextSwitchTo(caller);
}

static void
start_search(IndexScanDesc scan, ScanOpaque *state)
{
	RpfRequest request = {.goal = rpf_current_goal(scan->indexRelation)};
	RpfVector vector;
	struct varlena *given;
	struct varlena *unpacked;

	if (state->search == NULL)
		open_search(scan, state);
	pgstat_count_index_scan(scan->indexRelation);
	rpf_count_search(scan);
	state->is_started = true;
	if (scan->orderByData->sk_flags & SK_ISNULL)
	{
		rpf_search_start(state->search, &request);
		return;
	}

	/* The current context lasts as long as the query, so a copy must not stay in it. */
	given = (struct varlena *) DatumGetPointer(scan->orderByData->sk_argument);
	unpacked = pg_detoast_datum(given);
	rpf_refuse_bad_query(scan->indexRelation,
						 rpf_read_value(&state->values, PointerGetDatum(unpacked), &vector));
	request.vector = &vector;
	rpf_search_start(state->search, &request);
	if (unpacked != given)
		pfree(unpacked);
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
	scan->xs_recheck = false;
	scan->xs_recheckorderby = false;
	return rpf_search_next(state->search, &scan->xs_heaptid);
}

void
rpf_end_scan(IndexScanDesc scan)
{
	ScanOpaque *state = scan->opaque;

	if (state->table != NULL)
		rpf_table_close(state->table);
	MemoryContextDelete(state->context);
}
