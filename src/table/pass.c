#include "postgres.h"

#include "access/heapam.h"
#include "access/tableam.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"

#include "compat.h"
#include "table/expression.h"
#include "table/pass.h"
#include "table/tid.h"

/* A sample has the first rows of evenly spaced pages, so that a query repeats its answer. */
#define SAMPLED_PAGES 32
#define SAMPLED_PAGE_ROWS 4

struct RpfTablePass
{
	RpfTableReader *reader;
	RpfTableAccess access;
	TableScanDesc scan;
	TupleTableSlot *row;
	RpfEvaluator *predicate; /* NULL if the index has none */

	/* Those to skip that are not on an earlier page. */
	const uint64 *skipped;
	size_t skipped_count;

	/* Of the current page. */
	BlockNumber block;
	bool is_skipped[MaxHeapTuplesPerPage + 1];
	bool has_skipped;
	bool has_roots;
	OffsetNumber roots[MaxHeapTuplesPerPage];
};

RpfTableSize
rpf_table_size(const RpfTableReader *reader)
{
	Relation heap = rpf_table_access(reader)->heap;

	return (RpfTableSize){RelationGetNumberOfBlocks(heap), heap->rd_rel->reltuples};
}

static bool
is_partial(Relation index)
{
	return !heap_attisnull(index->rd_indextuple, Anum_pg_index_indpred, NULL);
}

/*
 * Only the heap tells where a HOT chain begins. The planner leaves out of the filter whatever the
 * predicate implies, so that must be tried first, on rows that a policy may hide.
 */
bool
rpf_table_can_pass(const RpfTableReader *reader)
{
	const RpfTableAccess *access = rpf_table_access(reader);

	return access->filter != NULL && access->heap->rd_tableam == GetHeapamTableAmRoutine() &&
		   !(is_partial(access->index) &&
			 rpf_predicate_calls_user_code(RelationGetRelid(access->index)));
}

/* The rows of one page may pass together by chance, so that many do not count. */
double
rpf_table_passing_share(const RpfTableReader *reader)
{
	const RpfTableAccess *access = rpf_table_access(reader);
	uint64 pages = RelationGetNumberOfBlocks(access->heap);
	uint64 sampled = Min(pages, SAMPLED_PAGES);
	RpfEvaluator *predicate;
	TupleTableSlot *row;
	int tried = 0;
	int passed = 0;

	if (!rpf_table_can_pass(reader) || !rpf_filter_is_repeatable(access->filter))
		return 0;
	predicate = is_partial(access->index) ? rpf_evaluator(access->index) : NULL;
	row = table_slot_create(access->heap, NULL);
	for (uint64 i = 0; i < sampled; i++)
	{
		ItemPointerData first = rpf_make_tid(i * pages / sampled, FirstOffsetNumber);
		ItemPointerData last = rpf_make_tid(i * pages / sampled, MaxOffsetNumber);
		TableScanDesc scan = rpf_begin_range_scan(access->heap, access->snapshot, &first, &last);

		for (int taken = 0; taken < SAMPLED_PAGE_ROWS &&
							table_scan_getnextslot_tidrange(scan, ForwardScanDirection, row);
			 taken++, tried++)
			passed += (predicate == NULL || rpf_meets_predicate(predicate, row)) &&
					  rpf_would_pass_filter(access->filter, row);
		table_endscan(scan);
	}
	ExecDropSingleTupleTableSlot(row);
	if (predicate != NULL)
		rpf_free_evaluator(predicate);
	return passed > SAMPLED_PAGE_ROWS ? (double) (passed - SAMPLED_PAGE_ROWS) / tried : 0;
}

/* It starts at the first block, and does not join another scan, so blocks come in order. */
RpfTablePass *
rpf_table_pass_begin(RpfTableReader *reader, const uint64 *skipped, size_t count)
{
	const RpfTableAccess *access = rpf_table_access(reader);
	RpfTablePass *pass = palloc0(sizeof(RpfTablePass));

	pass->reader = reader;
	pass->access = *access;
	pass->scan = table_beginscan_strat(access->heap, access->snapshot, 0, NULL, true, false);
	pass->row = table_slot_create(access->heap, NULL);
	pass->predicate = is_partial(access->index) ? rpf_evaluator(access->index) : NULL;
	pass->skipped = skipped;
	pass->skipped_count = count;
	pass->block = InvalidBlockNumber;
	return pass;
}

static void
enter_page(RpfTablePass *pass, BlockNumber block)
{
	CHECK_FOR_INTERRUPTS();
	if (pass->has_skipped)
		memset(pass->is_skipped, false, sizeof(pass->is_skipped));
	pass->block = block;
	pass->has_skipped = pass->has_roots = false;
	for (; pass->skipped_count > 0; pass->skipped++, pass->skipped_count--)
	{
		ItemPointerData tid = rpf_numbered_tid(*pass->skipped);

		if (ItemPointerGetBlockNumber(&tid) > block)
			break;
		if (ItemPointerGetBlockNumber(&tid) == block && tid.ip_posid <= MaxHeapTuplesPerPage)
			pass->has_skipped = pass->is_skipped[tid.ip_posid] = true;
	}
}

/* The scan's pin keeps the page from being pruned, so a visible row's root stays what it is. */
static OffsetNumber
root_of_row(RpfTablePass *pass)
{
	const BufferHeapTupleTableSlot *row = (BufferHeapTupleTableSlot *) pass->row;
	OffsetNumber offset = ItemPointerGetOffsetNumber(&pass->row->tts_tid);

	if (!HeapTupleIsHeapOnly(row->base.tuple))
		return offset;
	if (!pass->has_roots)
	{
		LockBuffer(row->buffer, BUFFER_LOCK_SHARE);
		heap_get_root_tuples(BufferGetPage(row->buffer), pass->roots);
		LockBuffer(row->buffer, BUFFER_LOCK_UNLOCK);
		pass->has_roots = true;
	}
	if (!OffsetNumberIsValid(pass->roots[offset - 1]))
		ereport(ERROR,
				(errcode(ERRCODE_DATA_CORRUPTED),
				 errmsg_internal("row (%u,%u) of table \"%s\" has lost the root of its chain",
								 pass->block, offset, RelationGetRelationName(pass->access.heap))));
	return pass->roots[offset - 1];
}

/* Most rows fail the filter, and then need no root unless their page has rows to skip. */
bool
rpf_table_pass_next(RpfTablePass *pass, ItemPointer tid)
{
	while (table_scan_getnextslot(pass->scan, ForwardScanDirection, pass->row))
	{
		BlockNumber block = ItemPointerGetBlockNumber(&pass->row->tts_tid);

		if (block != pass->block)
			enter_page(pass, block);
		if ((pass->has_skipped && pass->is_skipped[root_of_row(pass)]) ||
			(pass->predicate != NULL && !rpf_meets_predicate(pass->predicate, pass->row)) ||
			!rpf_table_try(pass->reader, RPF_UNTESTED, pass->row))
			continue;
		*tid = rpf_make_tid(block, root_of_row(pass));
		return true;
	}
	return false;
}

void
rpf_table_pass_end(RpfTablePass *pass)
{
	ExecDropSingleTupleTableSlot(pass->row);
	table_endscan(pass->scan);
	if (pass->predicate != NULL)
		rpf_free_evaluator(pass->predicate);
	pfree(pass);
}
