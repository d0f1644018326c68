#include "core/select.h"

#include <math.h>
#include <string.h>

#include "core/random.h"

#define HANDS_AT_ONCE 128
#define MAX_HALVINGS 12
#define DIGIT_BITS 8
#define DIGITS (1 << DIGIT_BITS)
#define FEW_ITEMS 64

/* Quickselect. The pivot stops both inner loops, and each pass leaves it out of the range. */
double
rpf_select(double *values, int64_t count, int64_t rank)
{
	RpfRandom random = {(uint64_t) count};
	int64_t low = 0;
	int64_t high = count - 1;

	while (low < high)
	{
		double pivot = values[low + (int64_t) rpf_random_below(&random, high - low + 1)];
		int64_t i = low;
		int64_t j = high;

		while (i <= j)
		{
			while (values[i] < pivot)
				i++;
			while (values[j] > pivot)
				j--;
			if (i <= j)
			{
				double swapped = values[i];

				values[i++] = values[j];
				values[j--] = swapped;
			}
		}
		if (rank <= j)
			high = j;
		else if (rank >= i)
			low = i;
		else
			break;
	}
	return values[rank];
}

/* Deal the values into hands, and take the highest of the hands' lowest. That needs no branch. */
float
rpf_above_several(const float *values, size_t count, size_t hands)
{
	float highest = hands > 0 && count >= 2 * hands ? -INFINITY : INFINITY;

	for (size_t first = 0; first < hands && highest < INFINITY; first += HANDS_AT_ONCE)
	{
		size_t width = hands - first < HANDS_AT_ONCE ? hands - first : HANDS_AT_ONCE;
		float lowest[HANDS_AT_ONCE];

		for (size_t hand = 0; hand < width; hand++)
			lowest[hand] = INFINITY;
		for (size_t dealt = first; dealt + width <= count; dealt += hands)
			for (size_t hand = 0; hand < width; hand++)
				lowest[hand] =
					values[dealt + hand] < lowest[hand] ? values[dealt + hand] : lowest[hand];
		for (size_t hand = 0; hand < width; hand++)
			highest = lowest[hand] > highest ? lowest[hand] : highest;
	}
	return highest;
}

static size_t
count_within(const float *values, size_t count, float limit)
{
	uint32_t within = 0;

	for (size_t i = 0; i < count; i++)
		within += values[i] <= limit;
	return within;
}

/* Integers that are in the order of these floats. A compiler takes their least four at a time. */
static inline int32_t
order_of(float value)
{
	int32_t bits;

	memcpy(&bits, &value, sizeof(bits));
	return bits ^ (bits >> 31 & INT32_MAX);
}

static inline float
value_of(int32_t order)
{
	int32_t bits = order ^ (order >> 31 & INT32_MAX);
	float value;

	memcpy(&value, &bits, sizeof(value));
	return value;
}

/* The least and the greatest of the values up to `highest`, of which there is one at least. */
static void
find_range(const float *values, size_t count, float highest, float range[2])
{
	int32_t least = INT32_MAX;
	int32_t greatest = INT32_MIN;

	for (size_t i = 0; i < count; i++)
	{
		int32_t order = order_of(values[i]);
		int32_t counted = values[i] <= highest ? order : INT32_MIN;

		least = order < least ? order : least;
		greatest = counted > greatest ? counted : greatest;
	}
	range[0] = value_of(least);
	range[1] = value_of(greatest);
}

/* A few counts take less time than a selection, whose branches cannot be foreseen. */
float
rpf_above_few(const float *values, size_t count, size_t wanted, float highest)
{
	size_t enough = wanted + wanted / 4;
	size_t within = count_within(values, count, highest);
	float range[2];

	if (within <= enough)
		return highest;
	find_range(values, count, highest, range);
	for (int step = 0; step < MAX_HALVINGS && within > enough; step++)
	{
		float middle = range[0] / 2 + range[1] / 2;
		size_t below = count_within(values, count, middle);

		range[below >= wanted] = middle;
		within = below >= wanted ? below : within;
	}
	return range[1];
}

/*
 * An item goes after as many as have lower keys. Its position ends its key, so none are equal. With
 * up to 24 bits to sort by, a key fits an int32_t, and a CPU compares several at once.
 */
static void
sort_few(uint64_t *items, uint64_t *spare, int count, int low_bit, int end_bit)
{
	uint64_t mask = (UINT64_C(1) << (end_bit - low_bit)) - 1;
	int32_t keys[FEW_ITEMS];

	for (int i = 0; i < count; i++)
		keys[i] = (int32_t) (items[i] >> low_bit & mask) * FEW_ITEMS + i;
	for (int i = 0; i < count; i++)
	{
		int lower = 0;

		for (int other = 0; other < count; other++)
			lower += keys[other] < keys[i];
		spare[lower] = items[i];
	}
	memcpy(items, spare, sizeof(uint64_t) * count);
}

/* A digit that all the items share takes no pass. */
void
rpf_radix_sort(uint64_t *items, uint64_t *spare, size_t count, int low_bit, int end_bit)
{
	uint64_t *from = items;
	uint64_t *to = spare;
	uint64_t differing = 0;

	if (count <= FEW_ITEMS && end_bit - low_bit <= 24)
	{
		sort_few(items, spare, (int) count, low_bit, end_bit);
		return;
	}
	for (size_t i = 0; i < count; i++)
		differing |= items[i] ^ items[0];
	for (int shift = low_bit; shift < end_bit; shift += DIGIT_BITS)
	{
		uint64_t mask = end_bit - shift < DIGIT_BITS ? (1U << (end_bit - shift)) - 1 : DIGITS - 1;
		uint32_t starts[DIGITS] = {0};
		uint64_t *sorted = to;
		uint32_t start = 0;

		if ((differing >> shift & mask) == 0)
			continue;
		for (size_t i = 0; i < count; i++)
			starts[from[i] >> shift & mask]++;
		for (int digit = 0; digit < DIGITS; digit++)
		{
			uint32_t size = starts[digit];

			starts[digit] = start;
			start += size;
		}
		for (size_t i = 0; i < count; i++)
			to[starts[from[i] >> shift & mask]++] = from[i];
		to = from;
		from = sorted;
	}
	if (from != items)
		memcpy(items, from, sizeof(uint64_t) * count);
}
