#include "postgres.h"

#include "forest/selection.h"
#include "page/recent_buffers.h"

/* The flag of NULL and the first bytes of a field decide nearly all comparisons. */
#define LIKELY_PLANES 5

static void
append_key_field(RpfSelection *selection, RpfKey key)
{
	uint8 field[RPF_KEY_BYTES];

	rpf_write_key(key, field);
	for (int i = 0; i < RPF_KEY_BYTES; i++)
		*RPF_APPEND(&selection->key_fields) = field[i];
}

void
rpf_selection_start(RpfSelection *selection, const RpfConditions *conditions)
{
	static const RpfKeyRange all_keys = {0, PG_UINT64_MAX};

	selection->conditions = *conditions;
	selection->tested = selection->passed = 0;
	selection->keys = (RpfKeySet){&all_keys, 1};
	if (!conditions->has_keys)
		return;

	selection->ranges.count = selection->key_fields.count = 0;
	for (int i = 0; i < conditions->key_count; i++)
	{
		RpfKey key = conditions->keys[i];

		*RPF_APPEND(&selection->ranges) = (RpfKeyRange){key, key};
		append_key_field(selection, key);
		append_key_field(selection, key);
	}
	selection->keys = (RpfKeySet){selection->ranges.items, conditions->key_count};
	selection->key_test = (RpfColumnTest){RPF_TEST_RANGES, 0, RPF_KEY_BYTES, conditions->key_count,
										  selection->key_fields.items};
}

int
rpf_mark_wanted_rows(RpfLeafSelection leaf, const RpfSegmentView *segment,
					 uint8 marks[RPF_MAX_SEGMENT_ROWS])
{
	RpfSelection *selection = leaf.selection;
	int left = rpf_mark_all(segment->count, marks);

	if (selection == NULL)
		return left;
	if (rpf_must_test_keys(leaf))
		left = rpf_apply_test(&selection->key_test, segment->columns, segment->count, marks);
	selection->tested += left;
	for (int i = 0; i < selection->conditions.test_count && left > 0; i++)
		left = rpf_apply_test(&selection->conditions.tests[i], segment->columns, segment->count,
							  marks);
	selection->passed += left;
	return left;
}

int
rpf_find_wanted_rows(RpfLeafSelection leaf, const RpfSegmentView *segment,
					 uint16 positions[RPF_MAX_SEGMENT_ROWS])
{
	uint8 marks[RPF_MAX_SEGMENT_ROWS];
	const uint8 *mark = marks;
	int count = rpf_mark_wanted_rows(leaf, segment, marks);

	for (int i = 0; i < count; i++, mark++)
	{
		mark = memchr(mark, PG_UINT8_MAX, marks + segment->count - mark);
		positions[i] = mark - marks;
		rpf_load_line(&segment->rows[positions[i]]);
	}
	return count;
}

void
rpf_append_rows_at(const RpfSegmentView *segment, const uint16 *positions, int count,
				   RpfRowIds *ids)
{
	for (int i = 0; i < count; i++)
		*RPF_APPEND(ids) = rpf_unpack_id(segment->rows[positions[i]]);
}

static bool
reads_plane(const RpfColumnTest *test, int byte)
{
	if (test->kind == RPF_TEST_RANGES)
		return byte < LIKELY_PLANES;
	return test->count != 1 || test->values[byte] != 0;
}

/*
 * Segments of a tree differ only in their capacity, so a plane lies at the same share of the way
 * through each.
 */
void
rpf_anticipate_columns(RpfLeafSelection leaf, const RpfIndex *index, RpfRecordId segment,
					   const RpfSegmentView *like)
{
	const RpfSelection *selection = leaf.selection;
	RpfLines lines = rpf_guess_record(index->relation, segment);
	const RpfColumnTest *test;
	int stride;
	int next = 1;

	if (lines.count == 0 || rpf_takes_every_row(leaf))
		return;
	test = rpf_must_test_keys(leaf) ? &selection->key_test : selection->conditions.tests;
	stride = lines.count * RPF_CACHE_LINE / like->bytes_per_row / RPF_LANES * RPF_LANES;
	rpf_load_line(lines.next);
	for (int byte = 0; byte < test->width; byte++)
	{
		int start =
			lines.count * RPF_CACHE_LINE - (like->columns.width - test->offset - byte) * stride;

		if (!reads_plane(test, byte))
			continue;
		for (next = Max(next, start / RPF_CACHE_LINE - 1); next * RPF_CACHE_LINE < start + stride;
			 next++)
			rpf_load_line(lines.next + (size_t) next * RPF_CACHE_LINE);
	}
}
