/*
 * Vector types for one instruction set. Its file defines WIDTH, the floats in a register, and
 * TARGET, a function attribute; includes this; defines the primitives declared below; and
 * includes kernels_template.h.
 */
#include "core/frame.h"

#include <math.h>
#include <string.h>

#define PRIMITIVE static inline __attribute__((always_inline)) TARGET
#define KERNEL static TARGET

typedef float Floats __attribute__((vector_size(4 * WIDTH)));
typedef int32_t Ints __attribute__((vector_size(4 * WIDTH)));
typedef double Doubles __attribute__((vector_size(4 * WIDTH)));

PRIMITIVE Ints widen_bytes(const int8_t *source);
PRIMITIVE Ints widen_shorts(const int16_t *source);
PRIMITIVE Doubles widen_floats(const float *source);
/* Write 16 values that each fit a signed byte. */
PRIMITIVE void store_bytes(uint8_t *target, const Ints values[RPF_LANES / WIDTH]);
/* The upper half is added to the lower until one lane is left. */
PRIMITIVE float sum_lanes(Floats lanes);
/* The Hadamard stages of stride 1, 2, ... below WIDTH. */
PRIMITIVE Floats hadamard_lanes(Floats lanes);
PRIMITIVE Floats lesser_lanes(Floats a, Floats b);
PRIMITIVE float least_lane(Floats lanes);
/* Bit i is set where lane i of a is at most that of b. */
PRIMITIVE unsigned lanes_at_most(Floats a, Floats b);
/* For WIDTH rows starting at units, the sums of their levels times the weights. */
PRIMITIVE Ints weigh_rows(const uint32_t *units, int capacity, int unit_count, int bits,
						  const int8_t *weights);
/*
 * For each row of a tile, the sum of the entries that a plane's `bytes` bytes pick from one level
 * of a table. There is an even number of bytes, and too few for a sum to overflow 16 bits.
 */
PRIMITIVE void look_up_plane(const uint8_t *plane, int bytes, const uint8_t *entries,
							 Ints sums[RPF_LANES / WIDTH]);

PRIMITIVE Floats
load_floats(const float *source)
{
	Floats lanes;

	memcpy(&lanes, source, sizeof(lanes));
	return lanes;
}

PRIMITIVE void
store_floats(float *target, Floats lanes)
{
	memcpy(target, &lanes, sizeof(lanes));
}

PRIMITIVE int32_t
load_word(const void *source)
{
	int32_t word;

	memcpy(&word, source, sizeof(word));
	return word;
}
