#include "postgres.h"

#include "forest/tile_scan.h"
#include "page/recent_buffers.h"

/* Even a tile without planes takes this much of a page for each row. */
#define MAX_SEGMENT_ROWS (BLCKSZ / sizeof(RpfTile) * RPF_LANES)

typedef struct Estimates
{
	float scores[MAX_SEGMENT_ROWS];
	float standard_errors[MAX_SEGMENT_ROWS];
} Estimates;

void
rpf_tile_scan_begin(RpfTileScan *scan, const RpfRecord *leaf, const RpfMeta *meta,
					RpfApproach approach, RpfSumTable *table)
{
	scan->query = rpf_tile_query(table, approach, meta->short_bits);
	scan->chain = rpf_leaf_chain(leaf);
}

/*
 * The time goes to waiting for memory, so the kernel asks for lines as fast as it reads them, and
 * stays some way ahead: first in this record, and then in the next. Where the next one lies is
 * written on its page, which is given the time of a tile to arrive.
 */
static void
estimate_segment(RpfTileScan *scan, Relation relation, const RpfTiles *tiles, Estimates *out)
{
	bool is_last = rpf_link_is_null(scan->chain.next);
	RpfRecordId next = is_last ? scan->next_leaf : rpf_link_id(scan->chain.next);
	size_t tile_size = rpf_tile_size(tiles->sketch, tiles->bits);
	int head_tiles = scan->ahead.count / (int) (tile_size / RPF_CACHE_LINE + 1) + !is_last;
	RpfTiles head = *tiles;
	RpfTiles rest = *tiles;
	int lines;

	if (!is_last)
		rpf_anticipate_slot(relation, next);
	head.count = Min(tiles->count, head_tiles * RPF_LANES);
	rpf_kernels->estimate_tiles(&scan->query, &head, &scan->ahead, out->scores,
								out->standard_errors);
	rpf_anticipate_lines(&scan->ahead);

	/* A leaf is written just after its newest segment. */
	scan->ahead = rpf_guess_records(relation, next, is_last ? 2 : 1);
	lines = scan->ahead.count;
	rest.count -= head.count;
	rest.data += tile_size * (head.count / RPF_LANES);
	rpf_kernels->estimate_tiles(&scan->query, &rest, &scan->ahead, out->scores + head.count,
								out->standard_errors + head.count);
	rpf_load_lines(&scan->ahead, Max(0, RPF_ANTICIPATED_LINES - (lines - scan->ahead.count)));
}

/* Returns false if the segment is damaged. */
static bool
sift_segment(RpfTileScan *scan, Relation relation, const RpfSegmentView *segment,
			 RpfScannedRows *rows)
{
	Estimates all;
	uint16 positions[MAX_SEGMENT_ROWS];
	int found;

	estimate_segment(scan, relation, &segment->tiles, &all);
	if (!rpf_estimates_are_finite(all.scores, all.standard_errors, segment->count))
		return false;
	found = rpf_kernels->select(all.scores, all.standard_errors, segment->count, scan->sieve.sigmas,
								scan->sieve.limit, positions);
	if (found > 0)
		rpf_reserve_scanned_rows(rows, found + RPF_LANES);
	for (int i = 0; i < found; i++)
	{
		RpfEstimate estimate = {all.scores[positions[i]], all.standard_errors[positions[i]]};

		if (!rpf_passes_sieve(scan->earlier, estimate))
			rpf_append_scanned_row(rows, estimate, segment->rows[positions[i]]);
	}
	return true;
}

bool
rpf_tile_scan_read(RpfTileScan *scan, RpfIndex *index, RpfScannedRows *rows, RpfLink *missing)
{
	while (!rpf_link_is_null(scan->chain.next))
	{
		RpfRecord record;

		*missing = scan->chain.next;
		if (!rpf_lock_segment(index, &scan->chain, BUFFER_LOCK_SHARE, &record))
			return false;
		if (!sift_segment(scan, index->relation, &record.segment, rows))
			rpf_corrupted(index, missing->block, "leaf has an invalid code");
		rpf_unlock_page(&index->pager);
		CHECK_FOR_INTERRUPTS();
	}
	return true;
}
