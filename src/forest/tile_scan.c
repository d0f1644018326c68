#include "postgres.h"

#include "forest/tile_scan.h"
#include "page/recent_buffers.h"

/* Even a tile without planes takes this much of a page for each row. */
#define MAX_SEGMENT_ROWS (BLCKSZ / sizeof(RpfTile) * RPF_LANES)

/* A CPU stalls if it is asked for many more at once. */
#define MOST_EXPECTED_PAGES 8

typedef struct Estimates
{
	float scores[MAX_SEGMENT_ROWS];
	float standard_errors[MAX_SEGMENT_ROWS];
} Estimates;

/*
 * Where rows are tested, too little of a page is read to hide the wait for the next. A leaf is
 * written on the pages that end with its own, and likely has as many as the last one had.
 */
void
rpf_tile_scan_expect(const RpfTileScan *scan, const RpfIndex *index, RpfRecordId leaf)
{
	int pages = Min(scan->segments, MOST_EXPECTED_PAGES);

	rpf_anticipate_pages(index->relation, rpf_id_block(leaf) + 1 - pages, pages);
}

void
rpf_tile_scan_begin(RpfTileScan *scan, const RpfRecord *leaf, const RpfMeta *meta,
					RpfApproach approach, RpfSumTable *table)
{
	scan->query = rpf_tile_query(table, approach, meta->short_bits);
	scan->chain = rpf_leaf_chain(leaf);
	scan->segments = 0;
}

static RpfRecordId
next_record(const RpfTileScan *scan)
{
	return rpf_link_is_null(scan->chain.next) ? scan->next_leaf : rpf_link_id(scan->chain.next);
}

/*
 * The time goes to waiting for memory, so the kernel asks for lines as fast as it reads them, and
 * stays some way ahead: first in this record, and then in the next. Where the next one lies is
 * written on its page, which is given the time of a tile to arrive.
 */
static void
estimate_segment(RpfTileScan *scan, Relation relation, const RpfSegmentView *segment,
				 Estimates *out)
{
	const RpfTiles *tiles = &segment->tiles;
	bool is_last = rpf_link_is_null(scan->chain.next);
	RpfRecordId next = next_record(scan);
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

	/* A leaf is written just after its newest segment. Columns come last, and are not read. */
	scan->ahead = rpf_guess_records(relation, next, is_last ? 2 : 1);
	if (segment->columns.width > 0)
		scan->ahead.count -= scan->ahead.count * segment->columns.width / segment->bytes_per_row;
	lines = scan->ahead.count;
	rest.count -= head.count;
	rest.data += tile_size * (head.count / RPF_LANES);
	rpf_kernels->estimate_tiles(&scan->query, &rest, &scan->ahead, out->scores + head.count,
								out->standard_errors + head.count);
	rpf_load_lines(&scan->ahead, Max(0, RPF_ANTICIPATED_LINES - (lines - scan->ahead.count)));
}

static bool
has_marks(const uint8 *marks)
{
	uint64 words[RPF_LANES / sizeof(uint64)];

	memcpy(words, marks, sizeof(words));
	return (words[0] | words[1]) != 0;
}

/* Estimate the tiles that have a marked row. The other rows get estimates of zero. */
static void
estimate_marked(RpfTileScan *scan, const RpfTiles *tiles, const uint8 *marks, Estimates *out)
{
	size_t tile_size = rpf_tile_size(tiles->sketch, tiles->bits);

	/* They are all asked for first, so that the waits overlap. */
	for (int first = 0; first < tiles->count; first += RPF_LANES)
		if (has_marks(marks + first))
			rpf_anticipate_lines(&(RpfLines){tiles->data + tile_size * (first / RPF_LANES),
											 (int) (tile_size / RPF_CACHE_LINE) + 1});
	for (int first = 0; first < tiles->count; first += RPF_LANES)
	{
		RpfTiles one = *tiles;

		one.data += tile_size * (first / RPF_LANES);
		one.count = Min(RPF_LANES, tiles->count - first);
		if (has_marks(marks + first))
			rpf_kernels->estimate_tiles(&scan->query, &one, &scan->ahead, out->scores + first,
										out->standard_errors + first);
		else
		{
			memset(out->scores + first, 0, sizeof(float) * RPF_LANES);
			memset(out->standard_errors + first, 0, sizeof(float) * RPF_LANES);
		}
	}
}

/* Whether most tiles have a wanted row, so that it is quicker to stream through them all. */
static bool
is_dense(RpfLeafSelection wanted)
{
	return wanted.selection->passed * RPF_LANES > wanted.selection->tested &&
		   !rpf_must_test_keys(wanted);
}

/* Returns how many rows it marks. Where they are sparse, most tiles are never read or fetched. */
static int
estimate_wanted(RpfTileScan *scan, const RpfIndex *index, const RpfSegmentView *segment,
				uint8 *marks, Estimates *out)
{
	bool is_last = rpf_link_is_null(scan->chain.next);
	RpfRecordId next = next_record(scan);
	bool streams = is_dense(scan->wanted);
	int wanted;

	if (streams)
		estimate_segment(scan, index->relation, segment, out);
	else
	{
		rpf_anticipate_slot(index->relation, next);
		scan->ahead.count = 0;
	}
	wanted = rpf_mark_wanted_rows(scan->wanted, segment, marks);
	if (is_last && !streams)
		rpf_anticipate_record(index->relation, next);

	/* A leaf is written just after its newest segment. */
	rpf_anticipate_columns(scan->wanted, index, next - (is_last && next > 0), segment);
	if (wanted > 0 && !streams)
		estimate_marked(scan, &segment->tiles, marks, out);
	return wanted;
}

/* Returns false if the segment is damaged. */
static bool
sift_segment(RpfTileScan *scan, RpfIndex *index, const RpfSegmentView *segment,
			 RpfScannedRows *rows)
{
	bool takes_all = rpf_takes_every_row(scan->wanted);
	int wanted = segment->count;
	uint8 marks[RPF_MAX_SEGMENT_ROWS];
	Estimates all;
	uint16 positions[MAX_SEGMENT_ROWS];
	int found;

	if (takes_all)
		estimate_segment(scan, index->relation, segment, &all);
	else
		wanted = estimate_wanted(scan, index, segment, marks, &all);
	rpf_count_estimates(index, segment->count, wanted);
	if (wanted == 0)
		return true;
	if (!rpf_estimates_are_finite(all.scores, all.standard_errors, segment->count))
		return false;
	found = rpf_kernels->select(all.scores, all.standard_errors, segment->count, scan->sieve.sigmas,
								scan->sieve.limit, positions);
	if (found > 0)
		rpf_reserve_scanned_rows(rows, found + RPF_LANES);
	for (int i = 0; i < found; i++)
	{
		RpfEstimate estimate = {all.scores[positions[i]], all.standard_errors[positions[i]]};

		if ((takes_all || marks[positions[i]] != 0) && !rpf_passes_sieve(scan->earlier, estimate))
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
		if (!sift_segment(scan, index, &record.segment, rows))
			rpf_corrupted(index, missing->block, "leaf has an invalid code");
		rpf_unlock_page(&index->pager);
		scan->segments++;
		CHECK_FOR_INTERRUPTS();
	}
	return true;
}
