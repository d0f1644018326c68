#include "postgres.h"

#include <float.h>

#include "forest/entries.h"
#include "forest/leaf_scan.h"

#define INITIAL_CAPACITY 1024

void
rpf_scanner_begin(RpfLeafScanner *scanner, const RpfIndex *index, const RpfRecord *leaf,
				  const RpfQuery *query, RpfCentreScore centre_score, RpfScanMode mode)
{
	scanner->query = query;
	scanner->centre_score = centre_score;
	scanner->bits = mode == RPF_SCAN_ESTIMATES ? rpf_tree_short_bits(&index->meta, leaf->tree) : 0;
	scanner->chain = rpf_leaf_chain(leaf);
	scanner->leaf_query.weights = scanner->weights;
	if (scanner->bits > 0)
		rpf_query_for_leaf(query, &leaf->leaf.centre, centre_score, scanner->bits,
						   &scanner->leaf_query);
}

void
rpf_reserve_scanned_rows(RpfScannedRows *rows, size_t more)
{
	if (rows->count + more <= rows->capacity)
		return;
	rows->capacity = Max(INITIAL_CAPACITY, (rows->count + more) * 3 / 2);
	if (rows->count + more <= rows->ceiling)
		rows->capacity = Min(rows->capacity, rows->ceiling);
	rows->estimates = rpf_resize(rows->estimates, sizeof(float) * rows->capacity);
	rows->standard_errors = rpf_resize(rows->standard_errors, sizeof(float) * rows->capacity);
	rows->ids = rpf_resize(rows->ids, sizeof(RpfPackedId) * rows->capacity);
}

/* A short code is no bound, but its radius gives one, by the triangle inequality. */
static void
write_floors(const RpfLeafScanner *scanner, const RpfSegmentView *segment, float *floors,
			 float *standard_errors)
{
	const RpfShortCodes *codes = &segment->codes;

	if (codes->bits > 0)
		rpf_query_radius_floors(scanner->query, scanner->centre_score, codes->radii, segment->count,
								floors);
	else
		for (int i = 0; i < segment->count; i++)
			floors[i] = -FLT_MAX;
	memset(standard_errors, 0, sizeof(float) * segment->count);
}

/*
 * A NaN from a damaged page would fail every comparison, and so hide its row. One product is finite
 * only if all the numbers are, though it can overflow when they are.
 */
bool
rpf_estimates_are_finite(float *estimates, float *standard_errors, int count)
{
	int padded = RPF_ROUND_TO_LANES(count);

	for (int i = count; i < padded; i++)
		estimates[i] = standard_errors[i] = 0;
	if (isfinite(rpf_dot(estimates, standard_errors, padded)))
		return true;
	for (int i = 0; i < count; i++)
		if (!isfinite(estimates[i]) || !isfinite(standard_errors[i]))
			return false;
	return true;
}

/* Of the rows from a position on. */
static void
keep_marked(RpfScannedRows *rows, size_t first, const uint8 *marks)
{
	size_t end = rows->count;

	rows->count = first;
	for (size_t i = first; i < end; i++)
		if (marks[i - first] != 0)
			rpf_append_scanned_row(
				rows, (RpfEstimate){rows->estimates[i], rows->standard_errors[i]}, rows->ids[i]);
}

/* Returns false if the segment is damaged. */
static bool
read_segment(const RpfLeafScanner *scanner, RpfIndex *index, const RpfSegmentView *segment,
			 RpfScannedRows *rows)
{
	uint8 marks[RPF_MAX_SEGMENT_ROWS];
	bool takes_all = rpf_takes_every_row(scanner->wanted);
	int wanted = takes_all ? segment->count : rpf_mark_wanted_rows(scanner->wanted, segment, marks);
	float *estimates;
	float *standard_errors;

	rpf_count_estimates(index, segment->count, wanted);
	if (wanted == 0)
		return true;
	rpf_reserve_scanned_rows(rows, segment->count + RPF_LANES);
	estimates = rows->estimates + rows->count;
	standard_errors = rows->standard_errors + rows->count;
	if (scanner->bits > 0)
		rpf_kernels->estimate(&scanner->leaf_query, &segment->codes, estimates, standard_errors);
	else
		write_floors(scanner, segment, estimates, standard_errors);
	memcpy(rows->ids + rows->count, segment->rows, sizeof(RpfPackedId) * segment->count);
	rows->count += segment->count;
	if (!rpf_estimates_are_finite(estimates, standard_errors, segment->count))
		return false;
	if (!takes_all)
		keep_marked(rows, rows->count - segment->count, marks);
	return true;
}

bool
rpf_scanner_read(RpfLeafScanner *scanner, RpfIndex *index, RpfScannedRows *rows, RpfLink *missing)
{
	while (!rpf_link_is_null(scanner->chain.next))
	{
		RpfLink link = scanner->chain.next;
		RpfRecord record;

		if (!rpf_lock_segment(index, &scanner->chain, BUFFER_LOCK_SHARE, &record))
		{
			*missing = link;
			return false;
		}
		if (!read_segment(scanner, index, &record.segment, rows))
			rpf_corrupted(index, link.block, "leaf has an invalid code");
		rpf_unlock_page(&index->pager);
		CHECK_FOR_INTERRUPTS();
	}
	return true;
}

const char *
rpf_scanner_verify_row(const RpfMeta *meta, const RpfLeafView *leaf, const RpfSegmentView *segment,
					   int position, const RpfCode *row)
{
	RpfShortCode expected;
	RpfShortCode found = {0};

	if (leaf->is_bare)
		return NULL;
	rpf_encode_entry(meta, &leaf->centre, row, &expected);
	rpf_get_entry(segment, position, &found);
	if ((segment->codes.bits > 0 && found.radius != expected.radius) ||
		!rpf_entries_equal(&found, &expected, leaf->centre.length, meta->short_bits))
		return "has the wrong short code in its leaf";
	return expected.radius > leaf->radius ? "lies outside its leaf's radius" : NULL;
}
