/* Kernels for AVX-512 with VNNI. */
#if defined(__x86_64__)

#include <immintrin.h>

#define WIDTH 16
#define TARGET __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,avx512vnni")))
#include "core/kernels_vectors.h"

PRIMITIVE Ints
widen_bytes(const int8_t *source)
{
	return (Ints) _mm512_cvtepi8_epi32(_mm_loadu_si128((const __m128i *) source));
}

PRIMITIVE Ints
widen_shorts(const int16_t *source)
{
	return (Ints) _mm512_cvtepi16_epi32(_mm256_loadu_si256((const __m256i *) source));
}

PRIMITIVE Doubles
widen_floats(const float *source)
{
	return _mm512_cvtps_pd(_mm256_loadu_ps(source));
}

PRIMITIVE void
store_bytes(uint8_t *target, const Ints values[1])
{
	_mm_storeu_si128((__m128i *) target, _mm512_cvtepi32_epi8((__m512i) values[0]));
}

PRIMITIVE float
sum_lanes(Floats lanes)
{
	__m256 eight = _mm512_castps512_ps256(lanes) + _mm512_extractf32x8_ps(lanes, 1);
	__m128 four = _mm256_castps256_ps128(eight) + _mm256_extractf128_ps(eight, 1);
	__m128 two = four + _mm_movehl_ps(four, four);

	return two[0] + two[1];
}

PRIMITIVE Floats
butterfly(Floats lanes, Floats partners, __mmask16 upper)
{
	return _mm512_mask_sub_ps(lanes + partners, upper, partners, lanes);
}

PRIMITIVE Floats
hadamard_lanes(Floats lanes)
{
	lanes = butterfly(lanes, _mm512_permute_ps(lanes, 0xb1), 0xaaaa);
	lanes = butterfly(lanes, _mm512_permute_ps(lanes, 0x4e), 0xcccc);
	lanes = butterfly(lanes, _mm512_shuffle_f32x4(lanes, lanes, 0xb1), 0xf0f0);
	return butterfly(lanes, _mm512_shuffle_f32x4(lanes, lanes, 0x4e), 0xff00);
}

PRIMITIVE Floats
lesser_lanes(Floats a, Floats b)
{
	return _mm512_min_ps(a, b);
}

PRIMITIVE float
least_lane(Floats lanes)
{
	return _mm512_reduce_min_ps(lanes);
}

PRIMITIVE unsigned
lanes_at_most(Floats a, Floats b)
{
	return _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ);
}

/* Each field is masked where it lies and has its own sum, which is shifted down once at the end. */
PRIMITIVE Ints
weigh_rows(const uint32_t *units, int capacity, int unit_count, int bits, const int8_t *weights)
{
	int fields = 8 / bits;
	__m512i sums[8] = {{0}};
	Ints total = {0};

	for (int unit = 0; unit < unit_count; unit++, units += capacity)
	{
		__m512i packed = _mm512_loadu_si512(units);

#pragma GCC unroll 8
		for (int field = 0; field < fields; field++, weights += 4)
		{
			__m512i mask = _mm512_set1_epi8((char) (((1 << bits) - 1) << (field * bits)));

			sums[field] = _mm512_dpbusd_epi32(sums[field], packed & mask,
											  _mm512_set1_epi32(load_word(weights)));
		}
	}
#pragma GCC unroll 8
	for (int field = 0; field < fields; field++)
		total += (Ints) sums[field] >> (field * bits);
	return total;
}

PRIMITIVE __m128i
add_quarters(__m512i shorts)
{
	__m256i half =
		_mm256_add_epi16(_mm512_castsi512_si256(shorts), _mm512_extracti64x4_epi64(shorts, 1));

	return _mm_add_epi16(_mm256_castsi256_si128(half), _mm256_extracti128_si256(half, 1));
}

/* As for AVX2. A plane may end half way through a register, whose other half then finds zeros. */
PRIMITIVE void
look_up_plane(const uint8_t *plane, int bytes, const uint8_t *entries, Ints sums[1])
{
	long size = (long) bytes * 16;
	__m512i mask = _mm512_set1_epi8(0x0f);
	__m512i pairs = _mm512_setzero_si512();
	__m512i highs = _mm512_setzero_si512();
	__m128i even;
	__m128i odd;

	for (long at = 0; at < size; at += 64)
	{
		__mmask8 words = size - at >= 64 ? 0xff : 0x0f;
		__m512i packed = _mm512_maskz_loadu_epi64(words, plane + at);
		__m512i found = _mm512_add_epi8(
			_mm512_shuffle_epi8(_mm512_maskz_loadu_epi64(words, entries + at), packed & mask),
			_mm512_shuffle_epi8(_mm512_maskz_loadu_epi64(words, entries + size + at),
								_mm512_srli_epi16(packed, 4) & mask));

		pairs = _mm512_add_epi16(pairs, found);
		highs = _mm512_add_epi16(highs, _mm512_srli_epi16(found, 8));
	}
	odd = add_quarters(highs);
	even = _mm_sub_epi16(add_quarters(pairs), _mm_slli_epi16(odd, 8));
	sums[0] = (Ints) _mm512_cvtepu16_epi32(
		_mm256_set_m128i(_mm_unpackhi_epi16(even, odd), _mm_unpacklo_epi16(even, odd)));
}

#include "core/kernels_template.h"

const RpfKernels rpf_kernels_avx512 = KERNEL_SET("avx512");

#endif
