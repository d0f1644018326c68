/*
 * The inner loops, one set for each instruction set, chosen at run time.
 *
 * All sets add in the same order and none fuses a multiplication with an addition, so all give
 * the same bits. Except on users' vectors, lengths are multiples of RPF_LANES.
 */
#ifndef RPF_KERNELS_H
#define RPF_KERNELS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define RPF_CACHE_LINE 64
#define RPF_LANES 16
#define RPF_ROUND_TO_LANES(n) (((n) + RPF_LANES - 1) / RPF_LANES * RPF_LANES)

/* Long arrays go through the select kernel in pieces of this many. */
#define RPF_SELECTED_AT_ONCE 2048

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

/*
 * The short codes of RPF_LANES rows, as core/tiles.h explains them. A plane has one bit of each
 * level, and the highest comes first. Its byte j for a row holds coordinates 8 j onwards, from the
 * lowest bit up, and lies at j * RPF_LANES + the row's lane.
 */
typedef struct RpfTile
{
	float constants[RPF_LANES];
	float scales[RPF_LANES];
	uint8_t planes[];
} RpfTile;

/* Tiles that lie one after another. The last is whole, even if `count` does not fill it. */
typedef struct RpfTiles
{
	const char *data;
	int count; /* of rows */
	int sketch;
	int bits; /* 1, 2 or 4 */
} RpfTiles;

static inline size_t
rpf_tile_size(int sketch, int bits)
{
	return sizeof(RpfTile) + (size_t) RPF_LANES * (size_t) (sketch / 8 * bits);
}

/*
 * A table has 16 entries for each four coordinates of a point. Entry n is half their sum, with plus
 * for those whose bit is set in n and minus for the rest. It is counted in steps, from this zero,
 * so that two entries add without overflowing a byte. The entries for the low halves of a plane's
 * bytes come first, then those for the high halves. Each later level holds what the ones before
 * left.
 */
#define RPF_TABLE_ZERO 63
#define RPF_MAX_TABLE_LEVELS 3

static inline size_t
rpf_table_level_size(int sketch)
{
	return (size_t) sketch / 4 * 16;
}

/*
 * A query as the tiles around one centre see it. With sum the row's entries in one level:
 *   estimate = base + gain * constant + scale * (slope * sum, added over the levels)
 *   standard error = standard_error_base + standard_error_slope * scale
 */
typedef struct RpfTileQuery
{
	const uint8_t *entries;
	int levels;
	float slopes[RPF_MAX_TABLE_LEVELS];
	float base;
	float gain;
	float standard_error_base;
	float standard_error_slope;
} RpfTileQuery;

/* Memory that is worth loading into the cache, and must not be read. */
typedef struct RpfLines
{
	const char *next;
	int count;
} RpfLines;

/*
 * Start loading the line that holds an address. GCC takes a loop or a function that only prefetches
 * to have no effect, and drops it whole. The empty statement is an effect.
 */
static inline void
rpf_load_line(const void *address)
{
	__builtin_prefetch(address);
	__asm__ volatile("");
}

/* Start loading the first few of them. */
static inline void
rpf_load_lines(RpfLines *lines, int most)
{
	int count = lines->count < most ? lines->count : most;
	const char *next = lines->next;

	for (int i = 0; i < count; i++, next += RPF_CACHE_LINE)
		rpf_load_line(next);
	*lines = (RpfLines){next, lines->count - count};
}

/* Of a point's offset from a code. */
typedef struct RpfOffsetSums
{
	float square;
	float along; /* its inner product with a direction */
} RpfOffsetSums;

/* Turns element i of a vector into (element * coarse * fine - origin[i]) * scale, in doubles. */
typedef struct RpfShift
{
	double coarse;
	double fine;
	const double *origin;
	double scale;
} RpfShift;

typedef struct RpfKernels
{
	const char *name;

	/* Operator sums, in double precision, for any length. */
	double (*squared_distance_f32)(const float *a, const float *b, int n);
	double (*squared_distance_f64)(const double *a, const double *b, int n);
	double (*dot_f32)(const float *a, const float *b, int n);
	double (*dot_f64)(const double *a, const double *b, int n);

	/* These too take any length. */
	void (*shift_f32)(const float *elements, int n, const RpfShift *shift, float *out);
	void (*shift_f64)(const double *elements, int n, const RpfShift *shift, float *out);

	/* Squared distance, inner product and difference of a point and a code's first n elements. */
	float (*code_squared_distance)(const float *point, const RpfCode *code, int n);
	float (*code_dot)(const float *point, const RpfCode *code, int n);
	void (*code_subtract)(const float *point, const RpfCode *code, int n, float *out);
	void (*code_decode)(const RpfCode *code, int n, float *out);
	RpfOffsetSums (*code_offset_sums)(const float *point, const RpfCode *code,
									  const float *direction, int n);

	/* code_dot() for each of some codes that lie `stride` bytes apart. */
	void (*code_dots)(const float *point, const RpfCode *codes, size_t stride, int count, int n,
					  double *out);

	/* Round to 8, 10 or 16 bits, the largest element at full scale. Returns the scale. */
	float (*quantize)(const float *point, int n, int bits, void *out);
	int32_t (*sum_bytes)(const int8_t *bytes, int n);
	/* levels = floor(point / step) + 2^(bits-1), clamped; centred = levels less their midpoint */
	void (*to_levels)(const float *point, int n, int bits, float step, uint8_t *levels,
					  float *centred);

	void (*add_scaled)(float *sum, const float *point, float factor, int n);
	void (*multiply)(float *point, const int8_t *factors, int n);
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

	/* The largest entry that a point's table would have with a step of one. */
	float (*widest_sum)(const float *point, int n);
	void (*tabulate)(const float *point, int n, const float *steps, int levels, uint8_t *entries);
	/* Writes whole groups, and meanwhile asks for as many lines `ahead` as it reads. */
	void (*estimate_tiles)(const RpfTileQuery *query, const RpfTiles *tiles, RpfLines *ahead,
						   float *estimates, float *standard_errors);
	/* The first position of the lowest value. None may be NaN. */
	int (*lowest)(const float *values, int n);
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
