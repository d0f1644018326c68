#include "postgres.h"

#include <float.h>

#include "forest/decode.h"
#include "forest/rows.h"
#include "forest/store_scan.h"
#include "page/recent_buffers.h"

/* Listed rows have their pages asked for in batches, and their codes so many rows ahead. */
#define BATCH_ROWS ((size_t) 16)
#define ROWS_AHEAD 4

static inline void
offer_row(const RpfStoreScan *scan, RpfRecordId id, float floor)
{
	if (floor <= scan->earlier_limit || floor > scan->limit)
		return;
	rpf_reserve_scanned_rows(scan->rows, 1 + RPF_LANES);
	rpf_append_scanned_row(scan->rows, (RpfEstimate){floor, 0}, rpf_pack_id(id));
}

/* Returns NULL, or a description of the damage. The next page is asked for along the way. */
static const char *
scan_page(const RpfStoreScan *scan, BlockNumber block, const char *page)
{
	RpfLines ahead = rpf_guess_page(scan->index->relation, block + 1);
	RpfCode codes[RPF_MAX_SLOTS]; /* a page with more slots fails to decode */
	OffsetNumber slots[RPF_MAX_SLOTS];
	float floors[RPF_MAX_SLOTS];
	bool has_columns = scan->index->meta.column_bytes > 0;
	int met = 0;
	int wanted = 0;
	int count = 0;

	for (int slot = rpf_slot_count(page); slot >= FirstOffsetNumber; slot--)
	{
		RpfRecord record;
		const RpfCode *code = &record.row.point.code;
		const char *problem = rpf_decode_slot(&scan->index->meta, page, slot, &record);

		if (problem != NULL)
			return problem;
		if (rpf_slot_is_empty(&record) || record.kind != RPF_ROW ||
			record.row.kind != RPF_ROW_POINT)
			continue;
		met++;
		if (has_columns && !rpf_meets_conditions(scan->conditions, record.row.columns))
			continue;
		wanted++;
		if (record.row.is_chunked)
		{
			offer_row(scan, rpf_id(block, slot), -FLT_MAX);
			continue;
		}
		/* Field by field, since one wide load would wait for the decoder's narrow stores. */
		codes[count] = (RpfCode){code->data, code->scale, code->length, code->bits};
		slots[count++] = slot;
	}
	rpf_count_estimates(scan->index, met, wanted);
	if (count > 0)
		rpf_query_code_floors(scan->query, codes, count, &ahead, floors);
	for (int i = 0; i < count; i++)
	{
		if (!isfinite(floors[i]))
			return "row has an invalid code";
		offer_row(scan, rpf_id(block, slots[i]), floors[i]);
	}
	return NULL;
}

void
rpf_scan_store(const RpfStoreScan *scan, BlockNumber first, BlockNumber end, RpfBlankPages *blank)
{
	RpfIndex *index = scan->index;

	for (BlockNumber block = first; block < end; block++)
	{
		const char *page = rpf_lock_page(&index->pager, block, BUFFER_LOCK_SHARE);
		const char *problem = NULL;

		rpf_anticipate_slot(index->relation, rpf_id(block + 1, FirstOffsetNumber));
		if (PageIsNew((Page) page))
			*RPF_APPEND(blank) = block;
		else if ((problem = rpf_page_problem(page)) == NULL)
			problem = scan_page(scan, block, page);
		if (problem != NULL)
			rpf_corrupted(index, block, problem);
		rpf_unlock_page(&index->pager);
		CHECK_FOR_INTERRUPTS();
	}
}

/*
 * Each row is on a page of its own, whose address the CPU must look up. It overlaps those look-ups
 * only if they are asked for together, with no lock taken between them. So as a batch begins, ask
 * for the slots of the batch after the next, and for the rows of the next, whose slots have come.
 */
static void
anticipate_batches(Relation relation, const RpfRowId *ids, size_t count, size_t begun)
{
	size_t next = begun + BATCH_ROWS;

	for (size_t i = begun > 0 ? next + BATCH_ROWS : 0; i < Min(count, next + 2 * BATCH_ROWS); i++)
		rpf_anticipate_slot(relation, ids[i]);
	for (size_t i = begun > 0 ? next : 0; i < Min(count, next + BATCH_ROWS); i++)
	{
		RpfLines lines = rpf_guess_record(relation, ids[i]);

		rpf_load_lines(&lines, 1);
	}
}

void
rpf_scan_stored_rows(const RpfStoreScan *scan, const RpfRowId *ids, size_t count)
{
	RpfIndex *index = scan->index;

	for (size_t i = 0; i < count; i++)
	{
		RpfLines ahead = {0};
		float floor = INFINITY;
		RpfRow row;

		CHECK_FOR_INTERRUPTS();
		if (i % BATCH_ROWS == 0)
			anticipate_batches(index->relation, ids, count, i);
		if (i + ROWS_AHEAD < count)
			ahead = rpf_guess_record(index->relation, ids[i + ROWS_AHEAD]);
		if (!rpf_lock_row(index, ids[i], &row))
			continue;
		if (row.kind == RPF_ROW_POINT)
			rpf_query_code_floors(scan->query, &row.point.code, 1, &ahead, &floor);
		rpf_unlock_row(index, &row);
		rpf_anticipate_lines(&ahead);
		if (row.kind != RPF_ROW_POINT)
			continue;
		if (!isfinite(floor))
			rpf_corrupted(index, rpf_id_block(ids[i]), "row has an invalid code");
		rpf_count_estimates(index, 1, 1);
		offer_row(scan, ids[i], floor);
	}
}
