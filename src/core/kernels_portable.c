/* Kernels for any CPU: the compiler lowers its generic vectors to whatever there is. */
#define WIDTH 4
#define TARGET
#include "core/kernels_vectors.h"

PRIMITIVE Ints
widen_bytes(const int8_t *source)
{
	return (Ints){source[0], source[1], source[2], source[3]};
}

PRIMITIVE Ints
widen_shorts(const int16_t *source)
{
	return (Ints){source[0], source[1], source[2], source[3]};
}

PRIMITIVE Doubles
widen_floats(const float *source)
{
	return (Doubles){source[0], source[1]};
}

PRIMITIVE void
store_bytes(uint8_t *target, const Ints values[4])
{
	for (int i = 0; i < RPF_LANES; i++)
		target[i] = (uint8_t) values[i / WIDTH][i % WIDTH];
}

PRIMITIVE float
sum_lanes(Floats lanes)
{
	return (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
}

PRIMITIVE Floats
hadamard_lanes(Floats lanes)
{
	lanes = (Floats){lanes[1], lanes[0], lanes[3], lanes[2]} + lanes * (Floats){1, -1, 1, -1};
	return (Floats){lanes[2], lanes[3], lanes[0], lanes[1]} + lanes * (Floats){1, 1, -1, -1};
}

PRIMITIVE Floats
lesser_lanes(Floats a, Floats b)
{
	Ints is_less = a < b;

	return (Floats) (((Ints) a & is_less) | ((Ints) b & ~is_less));
}

PRIMITIVE float
least_lane(Floats lanes)
{
	float low = lanes[1] < lanes[0] ? lanes[1] : lanes[0];
	float high = lanes[3] < lanes[2] ? lanes[3] : lanes[2];

	return high < low ? high : low;
}

PRIMITIVE unsigned
lanes_at_most(Floats a, Floats b)
{
	Ints hits = (a <= b) & (Ints){1, 2, 4, 8};

	return (unsigned) (hits[0] | hits[1] | hits[2] | hits[3]);
}

PRIMITIVE Ints
weigh_rows(const uint32_t *units, int capacity, int unit_count, int bits, const int8_t *weights)
{
	typedef uint8_t Bytes __attribute__((vector_size(16)));
	typedef int8_t Weights __attribute__((vector_size(16)));
	typedef int16_t Shorts __attribute__((vector_size(32)));
	Ints total = {0};

	for (int unit = 0; unit < unit_count; unit++, units += capacity)
	{
		Bytes packed;
		Shorts sums = {0}; /* one unit cannot overflow 16 bits */

		memcpy(&packed, units, sizeof(packed));
		for (int field = 0; field < 8 / bits; field++, weights += 4)
		{
			Bytes levels = (packed >> (field * bits)) & (uint8_t) ((1 << bits) - 1);
			Weights factors = (Weights) ((Ints){0} + load_word(weights));

			sums +=
				__builtin_convertvector(levels, Shorts) * __builtin_convertvector(factors, Shorts);
		}
		for (int byte = 0; byte < 4; byte++)
			total += (Ints){sums[byte], sums[4 + byte], sums[8 + byte], sums[12 + byte]};
	}
	return total;
}

PRIMITIVE void
look_up_plane(const uint8_t *plane, int bytes, const uint8_t *entries, Ints sums[4])
{
	long size = (long) bytes * 16;
	int32_t rows[RPF_LANES] = {0};

	for (long at = 0; at < size; at += 16)
		for (int lane = 0; lane < RPF_LANES; lane++)
			rows[lane] += entries[at + (plane[at + lane] & 0x0f)] +
						  entries[size + at + (plane[at + lane] >> 4)];
	memcpy(sums, rows, sizeof(rows));
}

#include "core/kernels_template.h"

const RpfKernels rpf_kernels_portable = KERNEL_SET("portable");
