/* The queue and order statistics, against qsort(). */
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
