#include "core/select.h"

#include "core/random.h"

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
