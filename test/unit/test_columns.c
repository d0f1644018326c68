/* Tests of the columns, on planes and on single rows, against a plain reference. */
#include <stdlib.h>
#include <string.h>

#include "core/columns.h"
#include "samples.h"

#define CASES 600
#define MAX_ROWS 1100 /* more than two of the runs in which rows are tested */
#define MAX_FIELD 17

/* Few distinct bytes make fields equal their bounds often. They lie on both sides of the sign. */
static const uint8_t common_bytes[] = {0, 1, 127, 128, 254, 255};

typedef struct Rows
{
	int count;
	int width;
	uint8_t *bytes; /* row after row */
	RpfPlanes planes;
} Rows;

static uint8_t *
row_at(const Rows *rows, int position)
{
	return rows->bytes + (size_t) position * rows->width;
}

static void
change_from(int first, int width, uint8_t *bytes)
{
	for (int byte = first; byte < width; byte++)
		bytes[byte] = random_below(4) > 0 ? common_bytes[random_below(COUNT_OF(common_bytes))]
										  : random_below(256);
}

/* Each row begins as an earlier one does, so that any byte can be the one that decides. */
static Rows
random_rows(int least_width)
{
	Rows rows = {.count = 1 + random_below(random_below(10) > 0 ? 100 : MAX_ROWS),
				 .width = least_width + random_below(30)};
	int stride = (rows.count + 15) / 16 * 16 + 16 * random_below(2);

	rows.bytes = NEW(uint8_t, rows.count * rows.width);
	rows.planes = (RpfPlanes){NEW(uint8_t, stride * rows.width), stride, rows.width};
	for (int i = 0; i < rows.count; i++)
	{
		if (i > 0)
			memcpy(row_at(&rows, i), row_at(&rows, random_below(i)), rows.width);
		change_from(i > 0 ? random_below(rows.width + 1) : 0, rows.width, row_at(&rows, i));
		rpf_planes_put(rows.planes, i, row_at(&rows, i));
	}
	return rows;
}

static int
compare_fields(const void *a, const void *b)
{
	return memcmp(a, b, MAX_FIELD);
}

/* The bounds are fields of rows, or begin as those do. Some ranges are a single field. */
static void
draw_ranges(const Rows *rows, RpfColumnTest *test, uint8_t *values)
{
	size_t width = test->width;
	int count = 2 * test->count;
	uint8_t *bounds = NEW(uint8_t, (count + 1) * MAX_FIELD);

	for (int i = 0; i < count; i++)
	{
		memcpy(bounds + i * MAX_FIELD, row_at(rows, random_below(rows->count)) + test->offset,
			   width);
		change_from(random_below(2 * test->width), test->width, bounds + i * MAX_FIELD);
	}
	qsort(bounds, count, MAX_FIELD, compare_fields);
	test->count = 0;
	for (int i = 0; i < count; i += 2)
	{
		uint8_t *range = values + 2 * width * test->count;

		memcpy(range, bounds + i * MAX_FIELD, width);
		memcpy(range + width, bounds + (i + random_below(2)) * MAX_FIELD, width);
		if (test->count == 0 || memcmp(range, range - width, width) > 0)
			test->count++;
	}
}

static void
draw_bits(const RpfColumnTest *test, uint8_t *values)
{
	for (int i = 0; i < test->count; i++)
		for (int bits = 1 + random_below(6); bits > 0; bits--)
			values[i * test->width + random_below(test->width)] |= 1 << random_below(8);
}

/* There are counts on both sides of the one at which ranges are searched. */
static RpfColumnTest
random_test(const Rows *rows)
{
	RpfColumnTest test = {.kind = random_below(3) > 0 ? RPF_TEST_RANGES : RPF_TEST_BITS,
						  .width =
							  1 + random_below(rows->width < MAX_FIELD ? rows->width : MAX_FIELD),
						  .count = random_below(2) > 0 ? random_below(4) : random_below(80)};
	uint8_t *values = NEW(uint8_t, 2 * test.count * test.width + 1);

	test.offset = random_below(rows->width - test.width + 1);
	if (test.kind == RPF_TEST_RANGES)
		draw_ranges(rows, &test, values);
	else
		draw_bits(&test, values);
	test.values = values;
	return test;
}

static bool
plain_pass(const RpfColumnTest *test, const uint8_t *row)
{
	const uint8_t *field = row + test->offset;
	size_t width = test->width;
	bool passes = false;

	for (int i = 0; i < test->count; i++)
		if (test->kind == RPF_TEST_RANGES)
			passes |= memcmp(field, test->values + 2 * i * width, width) >= 0 &&
					  memcmp(field, test->values + (2 * i + 1) * width, width) <= 0;
		else
		{
			size_t byte = 0;

			while (byte < width && (field[byte] | test->values[i * width + byte]) == field[byte])
				byte++;
			passes |= byte == width;
		}
	return passes;
}

TEST(columns_come_back_from_their_planes)
{
	for (int i = 0; i < CASES; i++)
	{
		Rows rows = random_rows(1);
		uint8_t *row = NEW(uint8_t, rows.width);

		for (int position = 0; position < rows.count; position++)
		{
			rpf_planes_get(rows.planes, position, row);
			CHECK(memcmp(row, row_at(&rows, position), rows.width) == 0);
			for (int byte = 0; byte < rows.width; byte++)
				CHECK(rows.planes.data[byte * rows.planes.stride + position] == row[byte]);
		}
	}
}

/* The second test finds some marks cleared. The marks past the last row must stay clear. */
TEST(columns_keep_the_marks_of_the_rows_that_pass)
{
	double passed = 0;
	double tried = 0;

	for (int i = 0; i < CASES; i++)
	{
		Rows rows = random_rows(1);
		int padded = (rows.count + 15) / 16 * 16;
		uint8_t *marks = memset(NEW(uint8_t, padded), 1, padded);
		bool *wanted = memset(NEW(bool, padded), true, rows.count);

		CHECK(rpf_mark_all(rows.count, marks) == rows.count);
		for (int round = 0; round < 2; round++)
		{
			RpfColumnTest test = random_test(&rows);
			int left = rpf_apply_test(&test, rows.planes, rows.count, marks);

			describe("case %d: kind %d, width %d, count %d", i, test.kind, test.width, test.count);
			passed += left;
			tried += rows.count;
			for (int position = 0; position < padded; position++)
			{
				wanted[position] = wanted[position] && plain_pass(&test, row_at(&rows, position));
				CHECK(marks[position] == (wanted[position] ? UINT8_MAX : 0));
				left -= wanted[position];
			}
			CHECK(left == 0);
		}
	}
	CHECK_BETWEEN(passed / tried, 0.1, 0.9);
}

TEST(columns_have_the_key_with_its_highest_byte_first)
{
	static const uint8_t stored[RPF_KEY_BYTES] = {0xfe, 2, 3, 4, 5, 6, 7, 0x88};
	uint8_t *written = NEW(uint8_t, RPF_KEY_BYTES);

	CHECK(rpf_read_key(stored) == UINT64_C(0xfe02030405060788));
	rpf_write_key(UINT64_C(0xfe02030405060788), written);
	CHECK(memcmp(written, stored, RPF_KEY_BYTES) == 0);
}

/* The keys of some of the rows. */
static void
draw_keys(const Rows *rows, RpfConditions *conditions)
{
	RpfKey *keys = NEW(RpfKey, MAX_ROWS);
	int count = 0;

	for (int draws = random_below(rows->count + 1); draws > 0; draws--)
	{
		RpfKey key = rpf_read_key(row_at(rows, random_below(rows->count)));
		int place = 0;

		while (place < count && keys[place] < key)
			place++;
		if (place < count && keys[place] == key)
			continue;
		memmove(keys + place + 1, keys + place, (count++ - place) * sizeof(RpfKey));
		keys[place] = key;
	}
	conditions->keys = keys;
	conditions->key_count = count;
}

TEST(columns_meet_conditions_with_a_wanted_key_and_every_test)
{
	double met = 0;
	double tried = 0;

	for (int i = 0; i < CASES; i++)
	{
		Rows rows = random_rows(RPF_KEY_BYTES);
		RpfColumnTest tests[2];
		RpfConditions conditions = {.has_keys = i % 2, .test_count = i % 3, .tests = tests};

		for (int test = 0; test < conditions.test_count; test++)
			tests[test] = random_test(&rows);
		draw_keys(&rows, &conditions);
		for (int position = 0; position < rows.count; position++)
		{
			const uint8_t *row = row_at(&rows, position);
			bool wanted = !conditions.has_keys;

			for (int key = 0; key < conditions.key_count; key++)
				wanted |= conditions.keys[key] == rpf_read_key(row);
			for (int test = 0; test < conditions.test_count; test++)
				wanted &= plain_pass(&tests[test], row);
			describe("case %d, row %d", i, position);
			CHECK(rpf_meets_conditions(&conditions, row) == wanted);
			met += wanted;
			tried++;
		}
	}
	CHECK_BETWEEN(met / tried, 0.1, 0.9);
}
