#include "postgres.h"

#include <float.h>

#include "forest/decode.h"
#include "forest/store_scan.h"
#include "page/recent_buffers.h"

typedef struct StoreScan
{
	RpfIndex *index;
	const RpfQuery *query;
	float earlier_limit;
	float limit;
	RpfScannedRows *rows;
} StoreScan;

/* Returns NULL, or a description of the damage. The next page is asked for along the way. */
static const char *
scan_page(const StoreScan *scan, BlockNumber block, const char *page)
{
	RpfLines ahead = rpf_guess_page(scan->index->relation, block + 1);
	RpfScannedRows *rows = scan->rows;
	int slots = rpf_slot_count(page);

	for (int slot = slots; slot >= FirstOffsetNumber; slot--)
	{
		RpfRecord record;
		const char *problem = rpf_decode_slot(&scan->index->meta, page, slot, &record);
		float floor;

		if (problem != NULL)
			return problem;
		if (rpf_slot_is_empty(&record) || record.kind != RPF_ROW ||
			record.row.kind != RPF_ROW_POINT)
			continue;
		rpf_load_lines(&ahead, (int) (record.stored.size / RPF_CACHE_LINE) + 1);
		floor = record.row.is_chunked ? -FLT_MAX
									  : rpf_query_code_floor(scan->query, &record.row.point.code);
		if (!isfinite(floor))
			return "row has an invalid code";
		if (floor <= scan->earlier_limit || floor > scan->limit)
			continue;
		rpf_reserve_scanned_rows(rows, 1 + RPF_LANES);
		rpf_append_scanned_row(rows, (RpfEstimate){floor, 0}, rpf_pack_id(rpf_id(block, slot)));
	}
	return NULL;
}

void
rpf_scan_store(RpfIndex *index, const RpfQuery *query, float earlier_limit, float limit,
			   RpfScannedRows *rows)
{
	StoreScan scan = {index, query, earlier_limit, limit, rows};
	BlockNumber end = rpf_block_count(&index->pager);

	for (BlockNumber block = RPF_META_BLOCK + 1; block < end; block++)
	{
		const char *page = rpf_lock_page(&index->pager, block, BUFFER_LOCK_SHARE);
		const char *problem = NULL;

		rpf_anticipate_slot(index->relation, rpf_id(block + 1, FirstOffsetNumber));
		if (!PageIsNew((Page) page) && (problem = rpf_page_problem(page)) == NULL)
			problem = scan_page(&scan, block, page);
		if (problem != NULL)
			rpf_corrupted(index, block, problem);
		rpf_unlock_page(&index->pager);
		CHECK_FOR_INTERRUPTS();
	}
}
