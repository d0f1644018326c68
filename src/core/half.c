/*
 * Each loop works out every case and then picks one, so that the compiler can use vectors without
 * a CPU's own conversions. No float is ever subnormal, as arithmetic on those is slow.
 */
#include "core/half.h"

#include <string.h>

#define HALF_SIGN 0x8000
#define HALF_INFINITY 0x7C00
#define LEAST_NORMAL_HALF 0x0400

/* A float has so many more bits of fraction, and its exponent's bias is so much higher. */
#define EXTRA_BITS 13
#define EXTRA_BIAS ((127 - 15) << 23)

/* The step between subnormal halves, and the float whose last bit is worth that. */
#define SUBNORMAL_STEP 0x1p-24F
#define SUBNORMAL_ROUNDER 0.5F

static inline uint32_t
bits_of(float value)
{
	uint32_t bits;

	memcpy(&bits, &value, sizeof(bits));
	return bits;
}

static inline float
float_of(uint32_t bits)
{
	float value;

	memcpy(&value, &bits, sizeof(value));
	return value;
}

void
rpf_widen_halves(const uint16_t *halves, int count, float *floats)
{
	for (int i = 0; i < count; i++)
	{
		int32_t size = halves[i] & ~HALF_SIGN;
		uint32_t subnormal = bits_of((float) size * SUBNORMAL_STEP);

		/* The bias, added twice, turns a half's highest exponent into a float's. */
		uint32_t normal = (size << EXTRA_BITS) + (size < HALF_INFINITY ? 1 : 2) * EXTRA_BIAS;

		floats[i] = float_of((uint32_t) (halves[i] & HALF_SIGN) << 16 |
							 (size < LEAST_NORMAL_HALF ? subnormal : normal));
	}
}

void
rpf_narrow_to_halves(const float *floats, int count, uint16_t *halves)
{
	for (int i = 0; i < count; i++)
	{
		uint32_t sign = bits_of(floats[i]) >> 16 & HALF_SIGN;
		int32_t size = (int32_t) (bits_of(floats[i]) & INT32_MAX);
		int32_t subnormal =
			(int32_t) (bits_of(float_of(size) + SUBNORMAL_ROUNDER) - bits_of(SUBNORMAL_ROUNDER));

		/* Just under half a step carries into the next one, and so does a tie if this is odd. */
		int32_t rounding = (1 << (EXTRA_BITS - 1)) - 1 + (size >> EXTRA_BITS & 1);
		int32_t normal = (size - EXTRA_BIAS + rounding) / (1 << EXTRA_BITS);
		int32_t half = size < (LEAST_NORMAL_HALF << EXTRA_BITS) + EXTRA_BIAS ? subnormal : normal;

		halves[i] = (uint16_t) (sign | (half < HALF_INFINITY ? half : HALF_INFINITY));
	}
}
