/* Numbers and bytes that compare as the values that they stand for do. */
#ifndef RPF_ORDINAL_H
#define RPF_ORDINAL_H

#include <math.h>
#include <stdint.h>
#include <string.h>

/* Without its sign, a float's bits rise with it. The zeros are equal, and every NaN is highest. */
static inline int32_t
rpf_float4_ordinal(float value)
{
	int32_t bits;

	memcpy(&bits, &value, sizeof(bits));
	return isnan(value) ? INT32_MAX : bits < 0 ? -(bits & INT32_MAX) : bits;
}

static inline int64_t
rpf_float8_ordinal(double value)
{
	int64_t bits;

	memcpy(&bits, &value, sizeof(bits));
	return isnan(value) ? INT64_MAX : bits < 0 ? -(bits & INT64_MAX) : bits;
}

/* Eight bytes, of which the first is the highest. */
static inline uint64_t
rpf_read_word(const uint8_t *from)
{
	uint64_t word = 0;

	for (size_t i = 0; i < sizeof(word); i++)
		word = word << 8 | from[i];
	return word;
}

/* The lowest `width` bytes of a word, with the highest of them first. */
static inline void
rpf_write_word(uint64_t word, int width, uint8_t *to)
{
	for (int i = width - 1; i >= 0; i--, word >>= 8)
		to[i] = (uint8_t) word;
}

#endif
