/*
 * Bits that must be the same on every CPU and in every release, because stored indexes and
 * standbys rely on them. Changing one of these digests means a new format version.
 */
#include <inttypes.h>

#include "core/tiles.h"
#include "samples.h"

static const int dimensions[] = {1, 3, 16, 100, 784, 3072};

static void
check_digest(void (*produce)(int dimensions), uint64_t expected)
{
	test_random = (RpfRandom){0};
	for (int d = 0; d < COUNT_OF(dimensions); d++)
		produce(dimensions[d]);
	if (test_digest() != expected)
		fail(__FILE__, __LINE__, "the digest is 0x%016" PRIx64, test_digest());
}

static void
produce_operator_values(int length)
{
	for (RpfElementType type = RPF_FLOAT32; type <= RPF_FLOAT64; type++)
		for (RpfMetric metric = RPF_METRIC_L2; metric <= RPF_METRIC_IP; metric++)
		{
			RpfVector a = random_vector(length, type, 0, 0.7);
			RpfVector b = random_vector(length, type, 1, 3);
			double value = rpf_distance(metric, &a, &b);

			same_everywhere(&value, sizeof(value));
		}
}

TEST(operator_values_never_change)
{
	check_digest(produce_operator_values, UINT64_C(0x07ab853de5d5099d));
}

static void
produce_points_and_directions(int length)
{
	RpfFrame *frame = new_frame(RPF_METRIC_COSINE, length);
	RpfVector vector = random_vector(length, RPF_FLOAT32, 0, 1);
	float *point = place(frame, &vector);

	same_everywhere(point, sizeof(float) * frame->length);
	rpf_frame_random_direction(frame, rpf_random_next(&test_random), point);
	same_everywhere(point, sizeof(float) * frame->length);
}

TEST(what_a_seed_stands_for_never_changes)
{
	check_digest(produce_points_and_directions, UINT64_C(0xa3a5af7be08d64be));
}

static void
produce_short_codes(int length)
{
	int sketch = rpf_sketch_length(length);

	for (int bits = 1; bits <= 4; bits *= 2)
	{
		RpfShortCode code;

		rpf_short_encode(random_point(sketch), sketch, bits, &code);
		same_everywhere(&code.scale, sizeof(code.scale));
		same_everywhere(code.units, sizeof(uint32_t) * rpf_unit_count(sketch, bits));
	}
}

TEST(short_codes_never_change)
{
	check_digest(produce_short_codes, UINT64_C(0x9bca3ceb7d3c75c4));
}

static void
produce_row_codes(int dimensions)
{
	static const int choices[] = {8, 10, 16};
	int length = RPF_ROUND_TO_LANES(dimensions);

	for (int i = 0; i < COUNT_OF(choices); i++)
	{
		RpfRowCode row = encode_with(random_point(length), length, choices[i]);

		same_everywhere(&row.code.scale, sizeof(row.code.scale));
		same_everywhere(row.code.data, rpf_code_size(length, choices[i]));
	}
}

TEST(row_codes_never_change)
{
	check_digest(produce_row_codes, UINT64_C(0x73adfc4e37085a8e));
}

static void
produce_tiles(int length)
{
	int sketch = rpf_sketch_length(length);
	RpfCode point = rpf_plain_code(random_point(sketch), sketch);
	RpfCode centre = rpf_plain_code(random_point(sketch), sketch);

	for (int bits = 1; bits <= 4; bits *= 2)
	{
		RpfTiles tiles = {NEW(char, rpf_tile_size(sketch, bits)), 2, sketch, bits};

		for (int is_product = 0; is_product <= 1; is_product++)
		{
			RpfShortCode code;

			rpf_tile_encode(&point, &centre, bits, is_product, &code);
			rpf_tiles_put(&tiles, is_product, &code);
		}
		same_everywhere(tiles.data, rpf_tile_size(sketch, bits));
	}
}

TEST(tiles_never_change)
{
	check_digest(produce_tiles, UINT64_C(0xba95b49030f56096));
}
