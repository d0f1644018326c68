#include "core/columns.h"

#include <string.h>

#define LANES 16

/* With more ranges than this, searching them for each row is quicker than trying each on all. */
#define MAX_TRIED_RANGES 32

/*
 * Rows are tested in runs of this many groups, so few that the marks of half the lanes sum to a
 * byte.
 */
#define RUN_GROUPS 31

/* Every CPU that we run on has vectors of this size, so these need no kernel set. */
typedef uint8_t Bytes __attribute__((vector_size(LANES), aligned(1), may_alias));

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
sum_of(Bytes counts)
{
	const uint64_t ones = UINT64_MAX / UINT8_MAX;
	uint64_t halves[2];

	memcpy(halves, &counts, LANES);
	return (int) ((halves[0] * ones >> 56) + (halves[1] * ones >> 56));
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
 * Some rows of a field's planes. Each loop below takes one plane for all of them, with no branch.
 */
typedef struct Run
{
	const uint8_t *plane;
	int stride;
	int groups;
} Run;

static inline const uint8_t *
plane_of(Run run, int byte)
{
	return run.plane + (size_t) run.stride * byte;
}

/* Keep the marks of rows that have these of a byte's bits as in `value`. Returns if any is left. */
static inline bool
keep_equal(Run run, int byte, uint8_t bits, uint8_t value, Bytes *marks)
{
	const uint8_t *plane = plane_of(run, byte);
	Bytes any = {0};

	for (int i = 0; i < run.groups; i++, plane += LANES)
		any |= marks[i] &= (Bytes) ((load(plane) & bits) == value);
	return !is_zero(any);
}

/*
 * A row is decided by the first byte in which it differs from a bound, so the later planes are read
 * only while some row has equalled one so far. Bytes that both bounds begin with are the quickest.
 */
static void
keep_in_range(Run run, int width, const uint8_t *range, Bytes *marks)
{
	Bytes at_low[RUN_GROUPS];
	Bytes at_high[RUN_GROUPS];
	int byte = 0;

	for (; byte < width && range[byte] == range[width + byte]; byte++)
		if (!keep_equal(run, byte, UINT8_MAX, range[byte], marks))
			return;
	for (int i = 0; i < run.groups; i++)
		at_low[i] = at_high[i] = marks[i];
	for (bool is_open = true; byte < width && is_open; byte++)
	{
		const uint8_t *plane = plane_of(run, byte);
		uint8_t low = range[byte];
		uint8_t high = range[width + byte];
		Bytes any = {0};

		for (int i = 0; i < run.groups; i++, plane += LANES)
		{
			Bytes bytes = load(plane);

			marks[i] &=
				(~at_low[i] | (Bytes) (bytes >= low)) & (~at_high[i] | (Bytes) (bytes <= high));
			at_low[i] &= marks[i] & (Bytes) (bytes == low);
			at_high[i] &= marks[i] & (Bytes) (bytes == high);
			any |= at_low[i] | at_high[i];
		}
		is_open = !is_zero(any);
	}
}

static void
keep_with_bits(Run run, int width, const uint8_t *bits, Bytes *marks)
{
	for (int byte = 0; byte < width; byte++)
		if (bits[byte] != 0 && !keep_equal(run, byte, bits[byte], bits[byte], marks))
			return;
}

static void
keep_in_any_range(Run run, const RpfColumnTest *test, Bytes *marks)
{
	uint8_t field[RPF_MAX_COLUMN_BYTES];

	for (int row = 0; row < run.groups * LANES; row++)
		if (marks[row / LANES][row % LANES] != 0)
		{
			rpf_planes_get((RpfPlanes){run.plane, run.stride, test->width}, row, field);
			marks[row / LANES][row % LANES] = is_in_ranges(test, field) ? UINT8_MAX : 0;
		}
}

static void
keep_alternative(Run run, const RpfColumnTest *test, size_t number, Bytes *marks)
{
	if (test->kind == RPF_TEST_RANGES)
		keep_in_range(run, test->width, test->values + 2 * number * test->width, marks);
	else
		keep_with_bits(run, test->width, test->values + number * test->width, marks);
}

static void
keep_passing(Run run, const RpfColumnTest *test, Bytes *marks)
{
	Bytes untried[RUN_GROUPS];
	Bytes tried[RUN_GROUPS];

	if (test->count == 1)
	{
		keep_alternative(run, test, 0, marks);
		return;
	}
	if (test->kind == RPF_TEST_RANGES && test->count > MAX_TRIED_RANGES)
	{
		keep_in_any_range(run, test, marks);
		return;
	}
	for (int i = 0; i < run.groups; i++)
		untried[i] = marks[i];
	for (int alternative = 0; alternative < test->count; alternative++)
	{
		memcpy(tried, untried, sizeof(Bytes) * run.groups);
		keep_alternative(run, test, alternative, tried);
		for (int i = 0; i < run.groups; i++)
			untried[i] &= ~tried[i];
	}
	for (int i = 0; i < run.groups; i++)
		marks[i] &= ~untried[i];
}

int
rpf_apply_test(const RpfColumnTest *test, RpfPlanes planes, int count, uint8_t *marks)
{
	const uint8_t *plane = planes.data + (size_t) test->offset * planes.stride;
	int left = 0;

	for (int first = 0; first < count; first += RUN_GROUPS * LANES)
	{
		int groups = (count - first + LANES - 1) / LANES;
		Run run = {plane + first, planes.stride, groups < RUN_GROUPS ? groups : RUN_GROUPS};
		Bytes *marked = (Bytes *) (marks + first);
		Bytes counts = {0};

		keep_passing(run, test, marked);
		for (int i = 0; i < run.groups; i++)
			counts -= marked[i];
		left += sum_of(counts);
	}
	return left;
}
