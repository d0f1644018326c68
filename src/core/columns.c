#include "core/columns.h"

#include <string.h>

#define LANES 16

/* With more ranges than this, searching them for each row is quicker than trying each on all. */
#define MAX_TRIED_RANGES 8

/* Every CPU that we run on has vectors of this size, so these need no kernel set. */
typedef uint8_t Bytes __attribute__((vector_size(LANES)));

static inline Bytes
load(const uint8_t *from)
{
	Bytes bytes;

	memcpy(&bytes, from, LANES);
	return bytes;
}

static inline bool
is_zero(Bytes bytes)
{
	uint64_t halves[2];

	memcpy(halves, &bytes, LANES);
	return (halves[0] | halves[1]) == 0;
}

/* The multiplication adds the bytes of a half up in its highest. */
static inline int
count_marks(Bytes marks)
{
	const uint64_t ones = UINT64_MAX / UINT8_MAX;
	uint64_t halves[2];

	memcpy(halves, &marks, LANES);
	return (int) (((halves[0] & ones) + (halves[1] & ones)) * ones >> 56);
}

static bool
is_in_ranges(const RpfColumnTest *test, const uint8_t *field)
{
	size_t width = test->width;
	int low = 0;
	int high = test->count;

	while (low < high)
	{
		int middle = low + (high - low) / 2;
		const uint8_t *range = test->values + 2 * width * middle;

		if (memcmp(field, range, width) < 0)
			high = middle;
		else if (memcmp(field, range + width, width) > 0)
			low = middle + 1;
		else
			return true;
	}
	return false;
}

static bool
has_any_bits(const RpfColumnTest *test, const uint8_t *field)
{
	for (int i = 0; i < test->count; i++)
	{
		const uint8_t *bits = test->values + (size_t) test->width * i;
		int missing = 0;

		for (int byte = 0; byte < test->width; byte++)
			missing |= bits[byte] & ~field[byte];
		if (missing == 0)
			return true;
	}
	return false;
}

static bool
has_wanted_key(const RpfConditions *conditions, RpfKey key)
{
	int low = 0;
	int high = conditions->key_count;

	while (low < high)
	{
		int middle = low + (high - low) / 2;

		if (conditions->keys[middle] < key)
			low = middle + 1;
		else
			high = middle;
	}
	return low < conditions->key_count && conditions->keys[low] == key;
}

bool
rpf_meets_conditions(const RpfConditions *conditions, const uint8_t *columns)
{
	if (conditions->has_keys && !has_wanted_key(conditions, rpf_read_key(columns)))
		return false;
	for (int i = 0; i < conditions->test_count; i++)
	{
		const RpfColumnTest *test = &conditions->tests[i];
		const uint8_t *field = columns + test->offset;

		if (!(test->kind == RPF_TEST_RANGES ? is_in_ranges(test, field)
											: has_any_bits(test, field)))
			return false;
	}
	return true;
}

void
rpf_planes_put(RpfPlanes planes, int position, const uint8_t *columns)
{
	for (int byte = 0; byte < planes.width; byte++)
		((uint8_t *) planes.data)[(size_t) byte * planes.stride + position] = columns[byte];
}

void
rpf_planes_get(RpfPlanes planes, int position, uint8_t *columns)
{
	for (int byte = 0; byte < planes.width; byte++)
		columns[byte] = planes.data[(size_t) byte * planes.stride + position];
}

int
rpf_mark_all(int count, uint8_t *marks)
{
	memset(marks, UINT8_MAX, count);
	memset(marks + count, 0, -count & (LANES - 1));
	return count;
}

/*
 * Which of the marked rows lie in a range. A row is decided by the first byte in which it differs
 * from a bound, so the later planes are read only while some row has equalled one so far.
 */
static inline Bytes
lie_in_range(const uint8_t *plane, int stride, int width, const uint8_t *range, Bytes marks)
{
	Bytes at_low = marks;
	Bytes at_high = marks;

	for (int byte = 0; byte < width && !is_zero(at_low | at_high); byte++, plane += stride)
	{
		Bytes bytes = load(plane);
		uint8_t low = range[byte];
		uint8_t high = range[width + byte];

		marks &= ~((at_low & (Bytes) (bytes < low)) | (at_high & (Bytes) (bytes > high)));
		at_low &= marks & (Bytes) (bytes == low);
		at_high &= marks & (Bytes) (bytes == high);
	}
	return marks;
}

static inline Bytes
have_bits(const uint8_t *plane, int stride, int width, const uint8_t *bits, Bytes marks)
{
	for (int byte = 0; byte < width; byte++)
		if (bits[byte] != 0)
			marks &= (Bytes) ((load(plane + (size_t) stride * byte) & bits[byte]) == bits[byte]);
	return marks;
}

static Bytes
search_ranges(const RpfColumnTest *test, const uint8_t *plane, int stride, Bytes marks)
{
	uint8_t field[RPF_MAX_COLUMN_BYTES];

	for (int lane = 0; lane < LANES; lane++)
		if (marks[lane] != 0)
		{
			rpf_planes_get((RpfPlanes){plane, stride, test->width}, lane, field);
			marks[lane] = is_in_ranges(test, field) ? UINT8_MAX : 0;
		}
	return marks;
}

static inline Bytes
pass_test(const RpfColumnTest *test, const uint8_t *plane, int stride, Bytes marks)
{
	size_t width = test->width;
	Bytes passed = {0};

	if (test->kind == RPF_TEST_RANGES && test->count > MAX_TRIED_RANGES)
		return search_ranges(test, plane, stride, marks);
	for (int i = 0; i < test->count; i++)
		passed |=
			test->kind == RPF_TEST_RANGES
				? lie_in_range(plane, stride, test->width, test->values + 2 * width * i, marks)
				: have_bits(plane, stride, test->width, test->values + width * i, marks);
	return passed;
}

int
rpf_apply_test(const RpfColumnTest *test, RpfPlanes planes, int count, uint8_t *marks)
{
	const uint8_t *plane = planes.data + (size_t) test->offset * planes.stride;
	int left = 0;

	for (int first = 0; first < count; first += LANES)
	{
		Bytes marked = load(marks + first);

		if (is_zero(marked))
			continue;
		marked = pass_test(test, plane + first, planes.stride, marked);
		memcpy(marks + first, &marked, LANES);
		left += count_marks(marked);
	}
	return left;
}
