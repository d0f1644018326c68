/* The queue, order statistics and sorting, against qsort() and plain counts. */
#include <float.h>
#include <stdlib.h>
#include <string.h>

#include "core/pqueue.h"
#include "core/select.h"
#include "samples.h"

static int
compare_doubles(const void *a, const void *b)
{
	return (*(const double *) a > *(const double *) b) -
		   (*(const double *) a < *(const double *) b);
}

static double *
copy_of(const double *values, int count)
{
	return memcpy(NEW(double, count), values, sizeof(double) * count);
}

static double *
sorted(const double *values, int count)
{
	double *copy = copy_of(values, count);

	qsort(copy, count, sizeof(double), compare_doubles);
	return copy;
}

/* From all equal to nearly all distinct, with an infinity now and then. */
static double *
random_keys(int count)
{
	double *keys = NEW(double, count);
	int distinct = 1 << random_below(12);

	describe("%d keys below %d", count, distinct);
	for (int i = 0; i < count; i++)
		keys[i] = random_below(50) == 0 ? INFINITY : random_below(distinct);
	return keys;
}

TEST(select_finds_every_rank_and_keeps_the_values)
{
	for (int count = 1; count <= 60; count++)
	{
		double *keys = random_keys(count);
		double *expected = sorted(keys, count);

		for (int rank = 0; rank < count; rank++)
		{
			double *values = copy_of(keys, count);

			CHECK(rpf_select(values, count, rank) == expected[rank]);
			values = sorted(values, count);
			for (int i = 0; i < count; i++)
				CHECK(values[i] == expected[i]);
		}
	}
}

TEST(a_queue_always_gives_its_lowest_item)
{
	const int count = 1000;
	double *keys = random_keys(count);
	bool *is_held = NEW(bool, count);
	RpfPqueue queue = {NEW(RpfPqueueItem, count), 0};
	int pushed = 0;

	for (int popped = 0; popped < count; popped++)
	{
		RpfPqueueItem top;

		for (; pushed < count && (pushed == popped || random_below(3) > 0); pushed++)
		{
			rpf_pqueue_push(&queue, keys[pushed], pushed);
			is_held[pushed] = true;
		}
		top = rpf_pqueue_pop(&queue);
		CHECK(is_held[top.value] && top.key == keys[top.value]);
		is_held[top.value] = false;
		for (int i = 0; i < pushed; i++)
			CHECK(!is_held[i] || keys[i] >= top.key);
	}
	CHECK(queue.count == 0);
}

TEST(reordering_makes_a_queue_of_any_array)
{
	for (int count = 1; count <= 100; count++)
	{
		double *keys = random_keys(count);
		double *expected = sorted(keys, count);
		RpfPqueue queue = {NEW(RpfPqueueItem, count), count};

		for (int i = 0; i < count; i++)
			queue.items[i] = (RpfPqueueItem){keys[i], i};
		rpf_pqueue_reorder(&queue);
		for (int i = 0; i < count; i++)
			CHECK(keys[rpf_pqueue_pop(&queue).value] == expected[i]);
	}
}

TEST(a_bounded_queue_keeps_the_lowest_costs)
{
	for (int count = 1; count <= 100; count++)
	{
		double *costs = random_keys(count);
		double *expected = sorted(costs, count);
		int limit = 1 + random_below(count);
		RpfPqueue queue = {NEW(RpfPqueueItem, limit), 0};

		for (int i = 0; i < count; i++)
			rpf_pqueue_keep_lowest(&queue, limit, costs[i], i);
		CHECK(queue.count == (size_t) limit);
		for (int i = limit - 1; i >= 0; i--)
			CHECK(costs[rpf_pqueue_pop(&queue).value] == expected[i]);
	}
}

static float *
random_floats(int count, int distinct)
{
	float *values = NEW(float, count);

	describe("%d values below %d", count, distinct);
	for (int i = 0; i < count; i++)
		values[i] =
			random_below(50) == 0 ? INFINITY : (float) (random_below(distinct) - distinct / 3.0);
	return values;
}

static int
count_within(const float *values, int count, float limit)
{
	int within = 0;

	for (int i = 0; i < count; i++)
		within += values[i] <= limit;
	return within;
}

TEST(dealing_hands_finds_a_value_above_several_and_below_most)
{
	for (int hands = 1; hands <= 300; hands += 1 + hands / 4)
	{
		int count = 60 * hands + random_below(hands);
		float *values = random_floats(count, 1 << 20);
		int within = count_within(values, count, rpf_above_several(values, count, hands));

		CHECK(within >= hands && within < count / 3);
		CHECK(rpf_above_several(values, 2 * hands - 1, hands) == INFINITY);
	}
}

TEST(halving_finds_a_value_above_few)
{
	for (int count = 1; count <= 400; count++)
	{
		bool has_ties = count % 2 == 0;
		float *values = random_floats(count, has_ties ? 1 + random_below(8) : 1 << 20);
		float highest = count % 3 == 0 ? FLT_MAX : 1000;
		int wanted = 1 + random_below(30);
		int all = count_within(values, count, highest);
		float found = rpf_above_few(values, count, wanted, highest);
		int within = count_within(values, count, found);

		CHECK(found <= highest && (within >= wanted || found == highest));
		CHECK(within >= wanted || within == all);
		CHECK(has_ties || within <= wanted + wanted / 4 + 2);
	}
}

TEST(a_radix_sort_orders_by_its_bits_alone_and_is_stable)
{
	for (int count = 0; count <= 300; count += 1 + count / 8)
	{
		int low = 10 + random_below(20);
		int end = low + 1 + random_below(64 - low);
		uint64_t varying = rpf_random_next(&test_random) & ~UINT64_C(0xff0000003ff);
		uint64_t *items = NEW(uint64_t, count);
		uint64_t total = 0;

		describe("%d items by bits %d to %d", count, low, end);
		for (int i = 0; i < count; i++)
			total += items[i] = (rpf_random_next(&test_random) & varying) | i;
		rpf_radix_sort(items, NEW(uint64_t, count), count, low, end);
		for (int i = 0; i < count; i++)
			total -= items[i];
		CHECK(total == 0);
		for (int i = 1; i < count; i++)
		{
			uint64_t before = items[i - 1] << (64 - end) >> (64 - end + low);
			uint64_t after = items[i] << (64 - end) >> (64 - end + low);

			CHECK(before < after || (before == after && items[i - 1] % 1024 < items[i] % 1024));
		}
	}
}
