#include "core/select.h"

#include <math.h>

#include "core/random.h"

#define HANDS_AT_ONCE 128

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
