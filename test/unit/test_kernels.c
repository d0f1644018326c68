/* Each kernel against a plain loop. test_distance.c covers the operator sums. */
#include <string.h>

#include "samples.h"

static const int lengths[] = {16, 32, 48, 112, 784, 1536, 16000};
static const int precisions[] = {8, 10, 16, 32};

TEST(auto_is_the_best_kernel_set)
{
	static const char *const best_first[] = {"avx512", "avx2", "neon", "portable"};
	const RpfKernels *best = NULL;

	for (int i = 0; i < COUNT_OF(best_first) && best == NULL; i++)
		best = rpf_find_kernels(best_first[i]);
	CHECK(best != NULL && rpf_find_kernels("auto") == best);
	CHECK(rpf_find_kernels("portable") == &rpf_kernels_portable);
	CHECK(rpf_find_kernels("neon") == NULL || rpf_find_kernels("avx2") == NULL);
	CHECK(rpf_find_kernels("avx") == NULL);
}

static void
check_offset_sums(const float *point, const RpfCode *code, const float *offset, int n)
{
	float *direction = random_point(n);
	RpfOffsetSums sums = rpf_kernels->code_offset_sums(point, code, direction, n);
	double error = (n / 32.0 + 10) * FLOAT_ROUNDING;
	double norm = plain_norm(offset, n);

	CHECK_NEAR(sums.square, norm * norm, error * norm * norm);
	CHECK_NEAR(sums.along, plain_dot(offset, direction, n),
			   error * norm * plain_norm(direction, n));
	same_everywhere(&sums, sizeof(sums));
}

static void
check_code_kernels(const RpfCode *code, int n)
{
	float *point = random_point(n);
	float *decoded = NEW(float, n);
	float *difference = NEW(float, n);
	float sums[] = {rpf_kernels->code_squared_distance(point, code, n),
					rpf_kernels->code_dot(point, code, n)};
	double error = (n / 32.0 + 10) * FLOAT_ROUNDING;
	RpfCode apart[] = {*code, rpf_plain_code(NULL, n), rpf_plain_code(point, n)};
	double dots[2];
	double square;

	describe("%d of %d elements of %d bits", n, code->length, code->bits);
	rpf_kernels->code_dots(point, apart, 2 * sizeof(RpfCode), 2, n, dots);
	CHECK(dots[0] == sums[1] && dots[1] == rpf_dot(point, point, n));
	rpf_kernels->code_decode(code, n, decoded);
	rpf_kernels->code_subtract(point, code, n, difference);
	for (int i = 0; i < n; i++)
	{
		CHECK(decoded[i] == plain_element(code, i));
		CHECK(difference[i] == point[i] - decoded[i]);
	}
	square = pow(plain_distance(point, decoded, n), 2);
	CHECK_NEAR(sums[0], square, error * square);
	CHECK_NEAR(sums[1], plain_dot(point, decoded, n),
			   error * plain_norm(point, n) * plain_norm(decoded, n));
	same_everywhere(sums, sizeof(sums));
	check_offset_sums(point, code, difference, n);
}

TEST(code_kernels_read_whole_codes_and_prefixes)
{
	for (int l = 0; l < COUNT_OF(lengths); l++)
		for (int p = 0; p < COUNT_OF(precisions); p++)
		{
			RpfRowCode row = encode_with(random_point(lengths[l]), lengths[l], precisions[p]);

			check_code_kernels(&row.code, lengths[l]);
			check_code_kernels(&row.code, RPF_LANES * (1 + random_below(lengths[l] / RPF_LANES)));
		}
}

static void
check_quantize(int n, int bits, double size)
{
	RpfVector vector = random_vector(n, RPF_FLOAT32, 0, size);
	const float *point = vector.elements;
	void *data = test_allocate(rpf_code_size(n, bits));
	RpfCode code = {data, rpf_kernels->quantize(point, n, bits, data), n, bits};
	double step = rpf_largest_element(&vector) / ((1 << (bits - 1)) - 1);

	describe("%d elements near %g in %d bits", n, size, bits);
	CHECK_NEAR(code.scale, step, 2 * FLOAT_ROUNDING * step);
	for (int i = 0; i < n; i++)
		CHECK_NEAR(plain_element(&code, i), point[i], 0.51 * step);
	same_everywhere(data, rpf_code_size(n, bits));
}

TEST(quantize_rounds_to_the_nearest_step)
{
	static const double sizes[] = {0, 1e-20, 1, 1e14};

	for (int l = 0; l < COUNT_OF(lengths); l++)
		for (int p = 0; precisions[p] < 32; p++)
			for (int s = 0; s < COUNT_OF(sizes); s++)
				check_quantize(lengths[l], precisions[p], sizes[s]);
}

TEST(sum_bytes_is_exact)
{
	for (int l = 0; l < COUNT_OF(lengths); l++)
	{
		int8_t *bytes = NEW(int8_t, lengths[l]);
		int sum = 0;

		for (int i = 0; i < lengths[l]; i++)
			sum += bytes[i] = (int8_t) (random_below(256) - 128);
		CHECK(rpf_kernels->sum_bytes(bytes, lengths[l]) == sum);
		memset(bytes, INT8_MAX, lengths[l]);
		CHECK(rpf_kernels->sum_bytes(bytes, lengths[l]) == INT8_MAX * lengths[l]);
	}
}

TEST(to_levels_floors_and_clamps)
{
	const int n = 784;
	float *point = NEW(float, n);
	uint8_t *levels = NEW(uint8_t, n);
	float *centred = NEW(float, n);

	/* Sixteenths, so that floats make no rounding error and some fall exactly on a boundary. */
	for (int i = 0; i < n; i++)
		point[i] = (float) (random_below(129) - 64) / 16;
	for (int bits = 1; bits <= 4; bits *= 2)
	{
		double top = (1 << bits) - 1;

		rpf_kernels->to_levels(point, n, bits, 0.25F, levels, centred);
		for (int i = 0; i < n; i++)
		{
			CHECK(levels[i] == fmin(top, fmax(0, floor(point[i] / 0.25) + (top + 1) / 2)));
			CHECK(centred[i] == levels[i] - top / 2);
		}
	}
}

static float *
copy_of(const float *point, int n)
{
	return memcpy(NEW(float, n), point, sizeof(float) * n);
}

TEST(elementwise_kernels_match_plain_loops)
{
	for (int l = 0; l < COUNT_OF(lengths); l++)
	{
		int n = lengths[l];
		float *a = random_point(n);
		float *b = random_point(n);
		float *sum = copy_of(a, n);
		float *product = copy_of(a, n);
		float *folded = copy_of(a, n);
		int8_t *signs = NEW(int8_t, n);

		for (int i = 0; i < n; i++)
			signs[i] = b[i] < 0 ? -1 : 1;
		rpf_kernels->add_scaled(sum, b, 0.3F, n);
		rpf_kernels->multiply(product, signs, n);
		rpf_kernels->fold(folded, n);
		for (int i = 0; i < n; i++)
			CHECK(sum[i] == a[i] + b[i] * 0.3F && product[i] == (b[i] < 0 ? -a[i] : a[i]));
		for (int i = 0; i < n / 2; i++)
		{
			CHECK_NEAR(folded[i], (a[i] + a[n / 2 + i]) / sqrt(2), 2e-6);
			CHECK_NEAR(folded[n / 2 + i], (a[i] - a[n / 2 + i]) / sqrt(2), 2e-6);
		}
		same_everywhere(folded, sizeof(float) * n);
	}
}

static void
check_shift(RpfElementType type, int n)
{
	RpfVector vector = random_vector(n, type, 5, 1);
	const double *origin = random_vector(n, RPF_FLOAT64, 1, 1).elements;
	RpfShift shift = {0.25, 0.7, origin, 3};
	float *point = NEW(float, n + 1);

	describe("%d elements of %zu bytes", n, rpf_element_size(type));
	point[n] = 42;
	if (type == RPF_FLOAT64)
		rpf_kernels->shift_f64(vector.elements, n, &shift, point);
	else
		rpf_kernels->shift_f32(vector.elements, n, &shift, point);
	for (int i = 0; i < n; i++)
		CHECK(point[i] == (float) ((rpf_element(&vector, i) * 0.25 * 0.7 - origin[i]) * 3));
	CHECK(point[n] == 42);
}

TEST(shifts_match_a_plain_loop_at_any_length)
{
	for (int n = 1; n <= 5 * RPF_LANES; n++)
	{
		check_shift(RPF_FLOAT32, n);
		check_shift(RPF_FLOAT64, n);
	}
}

TEST(hadamard_is_the_product_with_its_matrix)
{
	for (int n = RPF_LANES; n <= 8192; n *= 2)
	{
		float *point = random_point(n);
		float *result = copy_of(point, n);

		describe("%d elements", n);
		rpf_kernels->hadamard(result, n);
		for (int row = 0; row < n; row += 1 + random_below(n / RPF_LANES))
		{
			double sum = 0;

			for (int column = 0; column < n; column++)
				sum += __builtin_parity(row & column) ? -point[column] : point[column];
			CHECK_NEAR(result[row], sum / sqrt(n), 5e-6);
		}
		same_everywhere(result, sizeof(float) * n);
	}
}

TEST(noise_is_centred_bell_shaped_and_uncorrelated)
{
	const int n = 16000;
	const double deviation = 147.8; /* of the sum of four bytes */
	const double chance = 5 / sqrt(n);
	uint64_t seed = rpf_random_next(&test_random);
	float *noise = NEW(float, n);
	float *other = NEW(float, n);
	double sum = 0;
	double within_one = 0;

	rpf_kernels->noise(seed, n, noise);
	for (int i = 0; i < n; i++)
	{
		sum += noise[i];
		within_one += fabsf(noise[i]) < deviation;
	}
	CHECK_NEAR(sum / n / deviation, 0, chance);
	CHECK_NEAR(plain_norm(noise, n) / sqrt(n) / deviation, 1, chance);
	CHECK_NEAR(within_one / n, 0.67, chance);
	CHECK_NEAR(plain_dot(noise, noise + 1, n - 1) / plain_dot(noise, noise, n), 0, chance);
	for (int bit = 0; bit < 64; bit += 9)
	{
		describe("seeds that differ in bit %d", bit);
		rpf_kernels->noise(seed ^ (UINT64_C(1) << bit), n, other);
		CHECK_NEAR(plain_dot(noise, other, n) / plain_dot(noise, noise, n), 0, chance);
	}
	same_everywhere(noise, sizeof(float) * n);
}

static int
plain_weighted_sum(const RpfShortCodes *codes, int row, const int8_t *weights)
{
	int sum = 0;

	for (int unit = 0; unit < codes->unit_count; unit++)
	{
		const uint8_t *bytes = (const uint8_t *) &codes->units[unit * codes->capacity + row];

		for (int shift = 0; shift < 8; shift += codes->bits)
			for (int byte = 0; byte < 4; byte++)
				sum += ((bytes[byte] >> shift) & ((1 << codes->bits) - 1)) * *weights++;
	}
	return sum;
}

/* A non-zero `extreme` is every weight, and meets the top level: narrow sums would overflow. */
static void
check_estimate(int bits, int unit_count, int count, int extreme)
{
	int capacity = count + random_below(3);
	int slack = RPF_LANES - 1;
	int weight_count = unit_count * 32 / bits;
	uint32_t *units = NEW(uint32_t, unit_count * capacity + slack);
	RpfShortCodes codes = {.units = units, .count = count, .capacity = capacity, .bits = bits};
	RpfLeafQuery leaf_query = {NEW(int8_t, weight_count), 3, 1.5F, -0.25F, 7, 0.5F, 2};
	float *estimates = NEW(float, RPF_ROUND_TO_LANES(count));
	float *standard_errors = NEW(float, RPF_ROUND_TO_LANES(count));

	describe("%d rows of %d units of %d-bit levels", count, unit_count, bits);
	codes.unit_count = unit_count;
	codes.radii = random_point(count + slack);
	codes.scales = random_point(count + slack);
	for (int i = 0; i < unit_count * capacity; i++)
		units[i] = extreme != 0 ? UINT32_MAX : (uint32_t) rpf_random_next(&test_random);
	for (int i = 0; i < weight_count; i++)
		leaf_query.weights[i] = (int8_t) (extreme != 0 ? extreme : random_below(255) - 127);

	rpf_kernels->estimate(&leaf_query, &codes, estimates, standard_errors);
	for (int row = 0; row < count; row++)
	{
		double radius = codes.radii[row];
		double own = leaf_query.base + leaf_query.curvature * radius * radius;
		double dot = plain_weighted_sum(&codes, row, leaf_query.weights);
		double along = (leaf_query.slope * dot + leaf_query.shift) * codes.scales[row];

		CHECK_NEAR(estimates[row], own + along, 8 * FLOAT_ROUNDING * (own + fabs(along)));
		CHECK_NEAR(standard_errors[row],
				   leaf_query.standard_error_base + leaf_query.standard_error_slope * radius, 1e-6);
	}
	same_everywhere(estimates, sizeof(float) * count);
}

TEST(estimate_weighs_every_level)
{
	for (int bits = 1; bits <= 4; bits *= 2)
	{
		int most_units = RPF_MAX_SKETCH * bits / 32;

		for (int count = 1; count <= 50; count++)
			check_estimate(bits, count <= 9 ? count : 1 + random_below(most_units), count, 0);
		check_estimate(bits, most_units, 17, 127);
		check_estimate(bits, most_units, 17, -127);
	}
}

TEST(select_lists_rows_at_or_below_the_limit)
{
	for (int count = 1; count <= 300; count++)
	{
		int padded = RPF_ROUND_TO_LANES(count);
		float *estimates = NEW(float, padded);
		float *standard_errors = NEW(float, padded);
		uint16_t *positions = NEW(uint16_t, count);
		int expected = 0;
		int found;

		describe("%d rows", count);
		for (int i = 0; i < count; i++)
		{
			estimates[i] = (float) random_below(10);
			standard_errors[i] = (float) random_below(3);
		}
		found = rpf_kernels->select(estimates, standard_errors, count, 2, 3, positions);
		for (int i = 0; i < count; i++)
			if (estimates[i] - 2 * standard_errors[i] <= 3)
				CHECK(expected < found && positions[expected++] == i);
		CHECK(found == expected);
	}
}
