#include "core/code.h"

#include <string.h>

#include "core/pqueue.h"
#include "core/select.h"

/*
 * A code's error stays this many times below the distance between neighbours. The real sets meet
 * that with the fewest bits. Tight clusters and rows of few dimensions are what need more.
 */
#define SPACING_PER_ERROR 32

/* Enough for the lowest tenth of their distances to be about ten of them. */
#define SPACING_QUERIES 96
#define SPACING_NEIGHBOURS 8
#define SPACING_GROUP 8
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
		row.error = sqrtf(rpf_kernels->code_squared_distance(point, &row.code, length));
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

	return rpf_encode(point, length, RPF_MIN_ROW_BITS, tolerance, out);
}

/* A few queries go through the points together, which are too many for the CPU's cache. */
static void
find_closest(const float *points, int count, int length, int first_query, int queries,
			 RpfPqueue *closest)
{
	for (int row = 0; row < count; row++)
	{
		RpfCode other = rpf_plain_code(points + (size_t) row * length, length);

		for (int i = 0; i < queries; i++)
		{
			size_t query = (size_t) first_query + i;
			size_t own = count > SPACING_QUERIES ? query * count / SPACING_QUERIES : query;
			float square =
				rpf_kernels->code_squared_distance(points + own * length, &other, length);

			if (square > 0)
				rpf_pqueue_keep_lowest(&closest[i], SPACING_NEIGHBOURS, square, 0);
		}
	}
}

float
rpf_estimate_spacing(const float *points, int count, int length, double rows)
{
	RpfPqueueItem items[SPACING_QUERIES][SPACING_NEIGHBOURS];
	RpfPqueue found[SPACING_QUERIES];
	double nearest[SPACING_QUERIES];
	double log_ratios = 0;
	double shrinkage;
	int asked = count < SPACING_QUERIES ? count : SPACING_QUERIES;
	int queries = 0;

	if (count < MIN_SPACING_SAMPLE)
		return 0;
	for (int query = 0; query < asked; query++)
		found[query] = (RpfPqueue){items[query], 0};
	for (int first = 0; first < asked; first += SPACING_GROUP)
		find_closest(points, count, length, first,
					 asked - first < SPACING_GROUP ? asked - first : SPACING_GROUP, found + first);
	for (RpfPqueue *closest = found; closest < found + asked; closest++)
	{
		double farthest;

		if (closest->count < SPACING_NEIGHBOURS)
			continue;
		farthest = sqrt(-closest->items[0].key);
		while (closest->count > 1)
			rpf_pqueue_pop(closest);
		nearest[queries] = sqrt(-closest->items[0].key);
		log_ratios += log(farthest / nearest[queries++]);
	}
	if (queries == 0)
		return 0;

	/* Distance grows as a power of rank. Measure the power here and carry it to the whole table. */
	shrinkage = pow(fmin(1, 10.0 * count / rows), log_ratios / queries / log(SPACING_NEIGHBOURS));
	return (float) (rpf_select(nearest, queries, queries / 10) * shrinkage);
}
