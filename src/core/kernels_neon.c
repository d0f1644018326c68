/* Kernels for 64-bit Arm. */
#if defined(__aarch64__)

#include <arm_neon.h>

#define WIDTH 4
#define TARGET
#include "core/kernels_vectors.h"

PRIMITIVE Ints
widen_bytes(const int8_t *source)
{
	int8x8_t bytes = vreinterpret_s8_s32(vdup_n_s32(load_word(source)));

	return (Ints) vmovl_s16(vget_low_s16(vmovl_s8(bytes)));
}

PRIMITIVE Ints
widen_shorts(const int16_t *source)
{
	return (Ints) vmovl_s16(vld1_s16(source));
}

PRIMITIVE Doubles
widen_floats(const float *source)
{
	return (Doubles) vcvt_f64_f32(vld1_f32(source));
}

PRIMITIVE void
store_bytes(uint8_t *target, const Ints values[4])
{
	int16x8_t first = vmovn_high_s32(vmovn_s32((int32x4_t) values[0]), (int32x4_t) values[1]);
	int16x8_t last = vmovn_high_s32(vmovn_s32((int32x4_t) values[2]), (int32x4_t) values[3]);

	vst1q_s8((int8_t *) target, vmovn_high_s16(vmovn_s16(first), last));
}

PRIMITIVE float
sum_lanes(Floats lanes)
{
	return (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
}

PRIMITIVE Floats
hadamard_lanes(Floats lanes)
{
	lanes = (Floats) vrev64q_f32((float32x4_t) lanes) + lanes * (Floats){1, -1, 1, -1};
	return (Floats) vextq_f32((float32x4_t) lanes, (float32x4_t) lanes, 2) +
		   lanes * (Floats){1, 1, -1, -1};
}

PRIMITIVE Floats
lesser_lanes(Floats a, Floats b)
{
	return vminq_f32(a, b);
}

PRIMITIVE float
least_lane(Floats lanes)
{
	return vminvq_f32(lanes);
}

PRIMITIVE unsigned
lanes_at_most(Floats a, Floats b)
{
	return (unsigned) vaddvq_s32((int32x4_t) ((a <= b) & (Ints){1, 2, 4, 8}));
}

PRIMITIVE Ints
weigh_rows(const uint32_t *units, int capacity, int unit_count, int bits, const int8_t *weights)
{
	int fields = 8 / bits;
	uint8x16_t mask = vdupq_n_u8((uint8_t) ((1 << bits) - 1));
	int32x4_t total = vdupq_n_s32(0);

	for (int unit = 0; unit < unit_count; unit++, units += capacity)
	{
		uint8x16_t packed = vld1q_u8((const uint8_t *) units);
		int16x8_t low = vdupq_n_s16(0); /* one unit cannot overflow 16 bits */
		int16x8_t high = vdupq_n_s16(0);

#pragma GCC unroll 8
		for (int field = 0; field < fields; field++, weights += 4)
		{
			int8x16_t levels = vreinterpretq_s8_u8((packed >> (field * bits)) & mask);
			int8x16_t factors = vreinterpretq_s8_s32(vdupq_n_s32(load_word(weights)));

			low = vmlal_s8(low, vget_low_s8(levels), vget_low_s8(factors));
			high = vmlal_high_s8(high, levels, factors);
		}
		total = vpadalq_s16(total, vpaddq_s16(low, high));
	}
	return (Ints) total;
}

PRIMITIVE void
look_up_plane(const uint8_t *plane, int bytes, const uint8_t *entries, Ints sums[4])
{
	long size = (long) bytes * 16;
	uint16x8_t first = vdupq_n_u16(0);
	uint16x8_t last = vdupq_n_u16(0);

	for (long at = 0; at < size; at += 16)
	{
		uint8x16_t packed = vld1q_u8(plane + at);
		uint8x16_t found = vqtbl1q_u8(vld1q_u8(entries + at), packed & 0x0f) +
						   vqtbl1q_u8(vld1q_u8(entries + size + at), packed >> 4);

		first = vaddw_u8(first, vget_low_u8(found));
		last = vaddw_high_u8(last, found);
	}
	sums[0] = (Ints) vmovl_u16(vget_low_u16(first));
	sums[1] = (Ints) vmovl_high_u16(first);
	sums[2] = (Ints) vmovl_u16(vget_low_u16(last));
	sums[3] = (Ints) vmovl_high_u16(last);
}

#include "core/kernels_template.h"

const RpfKernels rpf_kernels_neon = KERNEL_SET("neon");

#endif
