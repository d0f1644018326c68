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

/* As for AVX2: sums of bytes in pairs, and of the high ones by themselves. */
typedef struct ByteSums
{
	__m512i pairs;
	__m512i highs;
} ByteSums;

PRIMITIVE void
look_up_bytes(__m512i packed, __m512i low_entries, __m512i high_entries, ByteSums *sums)
{
	__m512i mask = _mm512_set1_epi8(0x0f);
	__m512i found =
		_mm512_add_epi8(_mm512_shuffle_epi8(low_entries, packed & mask),
						_mm512_shuffle_epi8(high_entries, _mm512_srli_epi16(packed, 4) & mask));

	sums->pairs = _mm512_add_epi16(sums->pairs, found);
	sums->highs = _mm512_add_epi16(sums->highs, _mm512_srli_epi16(found, 8));
}

PRIMITIVE __m512i
load_half(const uint8_t *source)
{
	return _mm512_zextsi256_si512(_mm256_loadu_si256((const __m256i *) source));
}

/* Each quarter of a register has sums for all 16 rows, the even and the odd ones apart. */
PRIMITIVE Ints
join_quarters(ByteSums sums)
{
	__m512i even = _mm512_sub_epi16(sums.pairs, _mm512_slli_epi16(sums.highs, 8));
	__m512i halves = _mm512_add_epi16(_mm512_shuffle_i64x2(even, sums.highs, 0x44),
									  _mm512_shuffle_i64x2(even, sums.highs, 0xee));
	__m512i totals = _mm512_add_epi16(halves, _mm512_shuffle_i64x2(halves, halves, 0xb1));
	__m512i by_row = _mm512_set_epi32(23, 7, 22, 6, 21, 5, 20, 4, 19, 3, 18, 2, 17, 1, 16, 0);

	return (Ints) _mm512_maskz_permutexvar_epi16(0x55555555, by_row, totals);
}

/* A plane may end half way through a register, whose other half then finds zeros. */
PRIMITIVE void
look_up_plane(const uint8_t *plane, int bytes, const uint8_t *entries, Ints sums[1])
{
	long size = (long) bytes * 16;
	ByteSums found = {{0}};
	long at = 0;

#pragma GCC unroll 2
	for (; at + 64 <= size; at += 64)
		look_up_bytes(_mm512_loadu_si512(plane + at), _mm512_loadu_si512(entries + at),
					  _mm512_loadu_si512(entries + size + at), &found);
	if (at < size)
		look_up_bytes(load_half(plane + at), load_half(entries + at),
					  load_half(entries + size + at), &found);
	sums[0] = join_quarters(found);
}

#include "core/kernels_template.h"

const RpfKernels rpf_kernels_avx512 = KERNEL_SET("avx512");

#endif
