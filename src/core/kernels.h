/*
 * The inner loops, one set for each instruction set, chosen at run time.
 *
 * All sets add in the same order and none fuses a multiplication with an addition, so all give
 * the same bits. Except in the operator sums, lengths are multiples of RPF_LANES.
 */
#ifndef RPF_KERNELS_H
#define RPF_KERNELS_H

#include <stdbool.h>
#include <stdint.h>

#define RPF_LANES 16
#define RPF_ROUND_TO_LANES(n) (((n) + RPF_LANES - 1) / RPF_LANES * RPF_LANES)

/*
 * A vector as `scale` times small integers, or as floats when `bits` is 32. Ten-bit elements are
 * `length` signed high bytes, then a 32-bit word of two low bits each for every 16 elements.
 */
typedef struct RpfCode
{
	const void *data;
	float scale;
	uint16_t length;
	uint8_t bits; /* 8, 10, 16 or 32 */
} RpfCode;

/*
 * The short codes of a leaf's rows. A unit is four bytes, and unit u of row i is
 * units[u * capacity + i], so one load serves many rows. Element 4 f + j of a unit is field f of
 * its byte j. Kernels may read RPF_LANES - 1 elements past the end of each array.
 */
typedef struct RpfShortCodes
{
	const uint32_t *units;
	const float *radii;
	const float *scales;
	int count;
	int capacity;
	int unit_count;
	int bits; /* 1, 2 or 4 */
} RpfShortCodes;

/*
 * A query as one leaf sees it. With dot the sum of a row's levels times `weights`:
 *   estimate = base + curvature * radius^2 + (slope * dot + shift) * scale
 *   standard error = standard_error_base + standard_error_slope * radius
 */
typedef struct RpfLeafQuery
{
	int8_t *weights; /* zero-padded to whole units */
	float base;
	float curvature;
	float slope;
	float shift;
	float standard_error_base;
	float standard_error_slope;
} RpfLeafQuery;

typedef struct RpfKernels
{
	const char *name;

	/* Operator sums, in double precision, for any length. */
	double (*squared_distance_f32)(const float *a, const float *b, int n);
	double (*squared_distance_f64)(const double *a, const double *b, int n);
	double (*dot_f32)(const float *a, const float *b, int n);
	double (*dot_f64)(const double *a, const double *b, int n);

	/* Squared distance, inner product and difference of a point and a code's first n elements. */
	float (*code_squared_distance)(const float *point, const RpfCode *code, int n);
	float (*code_dot)(const float *point, const RpfCode *code, int n);
	void (*code_subtract)(const float *point, const RpfCode *code, int n, float *out);
	void (*code_decode)(const RpfCode *code, int n, float *out);

	/* Round to 8, 10 or 16 bits, the largest element at full scale. Returns the scale. */
	float (*quantize)(const float *point, int n, int bits, void *out);
	int32_t (*sum_bytes)(const int8_t *bytes, int n);
	/* levels = floor(point / step) + 2^(bits-1), clamped; centred = levels less their midpoint */
	void (*to_levels)(const float *point, int n, int bits, float step, uint8_t *levels,
					  float *centred);

	void (*add_scaled)(float *sum, const float *point, float factor, int n);
	void (*multiply)(float *point, const float *factors, int n);
	/* Orthonormal transforms: Hadamard (n a power of two), and a butterfly of the two halves. */
	void (*hadamard)(float *point, int n);
	void (*fold)(float *point, int n);
	/* Nearly normal values of mean 0. */
	void (*noise)(uint64_t seed, int n, float *out);

	/* Both write whole groups of RPF_LANES. */
	void (*estimate)(const RpfLeafQuery *leaf_query, const RpfShortCodes *codes, float *estimates,
					 float *standard_errors);
	/* List the positions where estimate - sigmas * standard error <= limit. Returns how many. */
	int (*select)(const float *estimates, const float *standard_errors, int count, float sigmas,
				  float limit, uint16_t *positions);
} RpfKernels;

/* The set in use. It is the portable one until rpf_find_kernels() supplies a better. */
extern const RpfKernels *rpf_kernels;

/* "auto", "avx512", "avx2", "neon" or "portable". NULL if this CPU cannot run it. */
extern const RpfKernels *rpf_find_kernels(const char *name);

extern const RpfKernels rpf_kernels_avx512;
extern const RpfKernels rpf_kernels_avx2;
extern const RpfKernels rpf_kernels_neon;
extern const RpfKernels rpf_kernels_portable;

#endif
