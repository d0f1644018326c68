/* Scalar codes: how points, centres and directions are stored, and how precise they must be. */
#ifndef RPF_CODE_H
#define RPF_CODE_H

#include <math.h>
#include <stddef.h>
#include <string.h>

#include "core/kernels.h"

/* Past this much of a code, the CPU has seen the pattern and loads the rest by itself. */
#define RPF_PREFETCHED_CODE_BYTES ((size_t) 17 * RPF_CACHE_LINE)

/*
 * With eight bits, bounds are four times as wide, and more rows must be read from the table to be
 * put in order. The real sets' indexes would be 8 to 15% smaller.
 */
#define RPF_MIN_ROW_BITS 10

/* A code of this many bits is the point itself. */
#define RPF_MAX_CODE_BITS 32

/* A row's point as the store keeps it. */
typedef struct RpfRowCode
{
	RpfCode code;
	float error; /* the distance from the point to its code */
	float norm;	 /* of the point */
} RpfRowCode;

static inline bool
rpf_valid_code_bits(int bits)
{
	return bits == 8 || bits == 10 || bits == 16 || bits == 32;
}

static inline size_t
rpf_code_size(int length, int bits)
{
	return (size_t) length * bits / 8;
}

static inline bool
rpf_codes_equal(const RpfCode *a, const RpfCode *b)
{
	return a->bits == b->bits && a->scale == b->scale &&
		   memcmp(a->data, b->data, rpf_code_size(a->length, a->bits)) == 0;
}

/* Start loading a code that will be needed soon. It need not start on a cache line. */
static inline void
rpf_prefetch_code(const RpfCode *code)
{
	size_t size = rpf_code_size(code->length, code->bits);

	for (size_t i = 0; i < size + RPF_CACHE_LINE - 1 && i < RPF_PREFETCHED_CODE_BYTES;
		 i += RPF_CACHE_LINE)
		rpf_load_line((const char *) code->data + i);
}

/* View a point as a code. */
static inline RpfCode
rpf_plain_code(const float *point, int length)
{
	return (RpfCode){.data = point, .scale = 1, .length = (uint16_t) length, .bits = 32};
}

static inline float
rpf_dot(const float *a, const float *b, int length)
{
	RpfCode code = rpf_plain_code(b, length);

	return rpf_kernels->code_dot(a, &code, length);
}

static inline float
rpf_norm(const float *point, int length)
{
	return sqrtf(rpf_dot(point, point, length));
}

static inline void
rpf_rescale(float *point, float factor, int length)
{
	for (int i = 0; i < length; i++)
		point[i] *= factor;
}

/* Encode with the fewest bits, from min_bits up, that meet the tolerance. out has room for 32. */
extern RpfRowCode rpf_encode(const float *point, int length, int min_bits, float tolerance,
							 void *out);

/* Encode a row whose neighbours are about `spacing` away; zero if that is unknown. */
extern RpfRowCode rpf_encode_row(const float *point, int length, float spacing, void *out);

/*
 * A low estimate of the distance to the tenth neighbour among `rows` rows, from `count` sampled
 * points stored one after another. Zero if the sample is too small to say.
 */
extern float rpf_estimate_spacing(const float *points, int count, int length, double rows);

#endif
