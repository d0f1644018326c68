/* Kernels for AVX2. */
#if defined(__x86_64__)

#include <immintrin.h>

#define WIDTH 8
#define TARGET __attribute__((target("avx2")))
#include "core/kernels_vectors.h"

PRIMITIVE Ints
widen_bytes(const int8_t *source)
{
	return (Ints) _mm256_cvtepi8_epi32(_mm_loadl_epi64((const __m128i *) source));
}

PRIMITIVE Ints
widen_shorts(const int16_t *source)
{
	return (Ints) _mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i *) source));
}

PRIMITIVE Doubles
widen_floats(const float *source)
{
	return _mm256_cvtps_pd(_mm_loadu_ps(source));
}

PRIMITIVE void
store_bytes(uint8_t *target, const Ints values[2])
{
	__m256i shorts = _mm256_permute4x64_epi64(
		_mm256_packs_epi32((__m256i) values[0], (__m256i) values[1]), 0xd8);

	_mm_storeu_si128((__m128i *) target, _mm_packs_epi16(_mm256_castsi256_si128(shorts),
														 _mm256_extracti128_si256(shorts, 1)));
}

PRIMITIVE float
sum_lanes(Floats lanes)
{
	__m128 four = _mm256_castps256_ps128(lanes) + _mm256_extractf128_ps(lanes, 1);
	__m128 two = four + _mm_movehl_ps(four, four);

	return two[0] + two[1];
}

PRIMITIVE Floats
hadamard_lanes(Floats lanes)
{
	Floats partners = _mm256_permute_ps(lanes, 0xb1);

	lanes = _mm256_blend_ps(lanes + partners, partners - lanes, 0xaa);
	partners = _mm256_permute_ps(lanes, 0x4e);
	lanes = _mm256_blend_ps(lanes + partners, partners - lanes, 0xcc);
	partners = _mm256_permute2f128_ps(lanes, lanes, 1);
	return _mm256_blend_ps(lanes + partners, partners - lanes, 0xf0);
}

PRIMITIVE Floats
lesser_lanes(Floats a, Floats b)
{
	return _mm256_min_ps(a, b);
}

PRIMITIVE float
least_lane(Floats lanes)
{
	__m128 four = _mm_min_ps(_mm256_castps256_ps128(lanes), _mm256_extractf128_ps(lanes, 1));
	__m128 two = _mm_min_ps(four, _mm_movehl_ps(four, four));

	return two[1] < two[0] ? two[1] : two[0];
}

PRIMITIVE unsigned
lanes_at_most(Floats a, Floats b)
{
	return (unsigned) _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LE_OQ));
}

PRIMITIVE Ints
weigh_rows(const uint32_t *units, int capacity, int unit_count, int bits, const int8_t *weights)
{
	int fields = 8 / bits;
	__m256i mask = _mm256_set1_epi8((char) ((1 << bits) - 1));
	Ints total = {0};

	for (int unit = 0; unit < unit_count; unit++, units += capacity)
	{
		__m256i packed = _mm256_loadu_si256((const __m256i *) units);
		__m256i pairs = _mm256_setzero_si256(); /* one unit cannot overflow 16 bits */

#pragma GCC unroll 8
		for (int field = 0; field < fields; field++, weights += 4)
		{
			__m256i levels = _mm256_srli_epi16(packed, field * bits) & mask;

			pairs = _mm256_add_epi16(
				pairs, _mm256_maddubs_epi16(levels, _mm256_set1_epi32(load_word(weights))));
		}
		total += (Ints) _mm256_madd_epi16(pairs, _mm256_set1_epi16(1));
	}
	return total;
}

/*
 * Bytes are added as 16-bit pairs, and the high ones again by themselves. Taking the second sums
 * out of the first leaves the low bytes' sums, which is cheaper than masking at every step.
 */
PRIMITIVE void
look_up_plane(const uint8_t *plane, int bytes, const uint8_t *entries, Ints sums[2])
{
	const uint8_t *high_entries = entries + (long) bytes * 16;
	__m256i mask = _mm256_set1_epi8(0x0f);
	__m256i pairs = _mm256_setzero_si256();
	__m256i highs = _mm256_setzero_si256();
	__m128i even;
	__m128i odd;

#pragma GCC unroll 2
	for (long at = 0; at < (long) bytes * 16; at += 32)
	{
		__m256i packed = _mm256_loadu_si256((const __m256i *) (plane + at));
		__m256i found = _mm256_add_epi8(
			_mm256_shuffle_epi8(_mm256_loadu_si256((const __m256i *) (entries + at)),
								packed & mask),
			_mm256_shuffle_epi8(_mm256_loadu_si256((const __m256i *) (high_entries + at)),
								_mm256_srli_epi16(packed, 4) & mask));

		pairs = _mm256_add_epi16(pairs, found);
		highs = _mm256_add_epi16(highs, _mm256_srli_epi16(found, 8));
	}
	odd = _mm_add_epi16(_mm256_castsi256_si128(highs), _mm256_extracti128_si256(highs, 1));
	even = _mm_add_epi16(_mm256_castsi256_si128(pairs), _mm256_extracti128_si256(pairs, 1));
	even = _mm_sub_epi16(even, _mm_slli_epi16(odd, 8));
	sums[0] = (Ints) _mm256_cvtepu16_epi32(_mm_unpacklo_epi16(even, odd));
	sums[1] = (Ints) _mm256_cvtepu16_epi32(_mm_unpackhi_epi16(even, odd));
}

#include "core/kernels_template.h"

const RpfKernels rpf_kernels_avx2 = KERNEL_SET("avx2");

#endif
