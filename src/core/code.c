#include "core/code.h"

#include <string.h>

#include "core/heap.h"
#include "core/select.h"

/* A code's error stays this many times below the distance between neighbours. */
#define SPACING_PER_ERROR 32

/* With eight bits, bounds overlap so often that heap fetches cost more than two bits save. */
#define MIN_ROW_BITS 10

#define SPACING_PROBES 96
#define SPACING_NEIGHBOURS 8
#define MIN_SPACING_SAMPLE 32

RpfRowCode
rpf_encode(const float *point, int length, int min_bits, float tolerance, void *out)
{
	static const uint8_t choices[] = {8, 10, 16};
	RpfRowCode row = {.code = rpf_plain_code(out, length), .norm = rpf_norm(point, length)};

	for (size_t i = 0; i < sizeof(choices) && tolerance > 0; i++)
	{
		if (choices[i] < min_bits)
			continue;
		row.code.bits = choices[i];
		row.code.scale = rpf_kernels->quantize(point, length, choices[i], out);
		row.error = sqrtf(rpf_kernels->code_gap(point, &row.code, length));
		if (row.error <= tolerance)
			return row;
	}
	memcpy(out, point, sizeof(float) * length);
	row.code = rpf_plain_code(out, length);
	row.error = 0;
	return row;
}

RpfRowCode
rpf_encode_row(const float *point, int length, float spacing, void *out)
{
	/* In few dimensions spacing shrinks fast as rows arrive, and full precision costs little. */
	float tolerance = length > RPF_LANES ? spacing / SPACING_PER_ERROR : 0;

	return rpf_encode(point, length, MIN_ROW_BITS, tolerance, out);
}

float
rpf_estimate_spacing(const float *points, int count, int length, double rows)
{
	double nearest[SPACING_PROBES];
	double log_ratios = 0;
	double shrinkage;
	int probes = 0;

	if (count < MIN_SPACING_SAMPLE)
		return 0;
	for (int probe = 0; probe < SPACING_PROBES && probe < count; probe++)
	{
		size_t own =
			count > SPACING_PROBES ? (size_t) probe * count / SPACING_PROBES : (size_t) probe;
		RpfHeapItem items[SPACING_NEIGHBOURS];
		RpfHeap gaps = {items, 0};
		double farthest;

		for (int row = 0; row < count; row++)
		{
			RpfCode other = rpf_plain_code(points + (size_t) row * length, length);
			float gap = rpf_kernels->code_gap(points + own * length, &other, length);

			if (gap > 0)
				rpf_heap_keep_lowest(&gaps, SPACING_NEIGHBOURS, gap, 0);
		}
		if (gaps.count < SPACING_NEIGHBOURS)
			continue;
		farthest = sqrt(-items[0].key);
		while (gaps.count > 1)
			rpf_heap_pop(&gaps);
		nearest[probes] = sqrt(-items[0].key);
		log_ratios += log(farthest / nearest[probes++]);
	}
	if (probes == 0)
		return 0;

	/* Distance grows as a power of rank. Measure the power here and carry it to the whole table. */
	shrinkage = pow(fmin(1, 10.0 * count / rows), log_ratios / probes / log(SPACING_NEIGHBOURS));
	return (float) (rpf_select(nearest, probes, probes / 10) * shrinkage);
}
