/* The executor's side of a search. */
#include "postgres.h"

#include "access/relscan.h"
#include "pgstat.h"
#include "utils/snapmgr.h"

#include "am/am.h"
#include "am/filter.h"
#include "am/search.h"
#include "am/vector.h"
#include "compat.h"
#include "storage/meta.h"

typedef struct ScanOpaque
{
	MemoryContext context;
	RpfHeapReader *heap;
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

	state->heap = rpf_heap_reader(scan->heapRelation, scan->indexRelation, scan->xs_snapshot, 0);
	rpf_heap_set_filter(state->heap, rpf_find_filter(scan));
	state->search = rpf_search_create(rpf_attach(scan->indexRelation), state->heap);
	MemoryContextSwitchTo(caller);
}

static void
start_search(IndexScanDesc scan, ScanOpaque *state)
{
	RpfRequest request = {.effort = rpf_current_effort(scan->indexRelation)};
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
	rpf_refuse_bad_query(scan->indexRelation, rpf_shape_fault(PointerGetDatum(unpacked), &vector));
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
	/* The order is already exact. The executor's reordering queue would lose the rows' ctids. */
	scan->xs_recheck = false;
	scan->xs_recheckorderby = false;
	return rpf_search_next(state->search, &scan->xs_heaptid);
}

void
rpf_end_scan(IndexScanDesc scan)
{
	ScanOpaque *state = scan->opaque;

	if (state->heap != NULL)
		rpf_heap_close(state->heap);
	MemoryContextDelete(state->context);
}
