/* The precision of stored codes, and the spacing that decides it. */
#include "samples.h"

static double
true_error(const float *point, const RpfCode *code)
{
	float *decoded = NEW(float, code->length);

	for (int i = 0; i < code->length; i++)
		decoded[i] = plain_element(code, i);
	return plain_distance(point, decoded, code->length);
}

TEST(encoding_takes_the_fewest_bits_that_meet_the_tolerance)
{
	static const int precisions[] = {8, 10, 16, 32};

	for (int trial = 0; trial < 200; trial++)
	{
		int length = RPF_LANES * (1 + random_below(20));
		float *point = random_point(length);
		float tolerance = (float) exp2(random_between(-16, 0));
		int choice = random_below(3);
		RpfRowCode row =
			rpf_encode(point, length, precisions[choice], tolerance, NEW(float, length));

		describe("%d elements, from %d bits, within %g", length, precisions[choice], tolerance);
		while (encode_with(point, length, precisions[choice]).error > tolerance)
			choice++;
		CHECK(row.code.bits == precisions[choice]);
		CHECK_NEAR(row.error, true_error(point, &row.code), 1e-5 * row.error);
		CHECK_NEAR(row.norm, plain_norm(point, length), 1e-5 * row.norm);
	}
}

TEST(a_row_is_stored_far_finer_than_its_spacing)
{
	const int length = 128;
	float *point = random_point(length);
	float *out = NEW(float, length);

	for (int exponent = -20; exponent <= 4; exponent++)
	{
		float spacing = ldexpf(1, exponent);
		RpfRowCode row = rpf_encode_row(point, length, spacing, out);

		CHECK_BETWEEN(true_error(point, &row.code), 0, spacing / 16);
	}
	CHECK(rpf_encode_row(point, length, 16, out).code.bits < 16);
	CHECK(rpf_encode_row(point, length, 0, out).code.bits == 32);
}

/* Among n uniform points in the unit d-cube, the tenth neighbour's ball holds 10 / n of it. */
TEST(spacing_is_a_low_estimate_of_the_tenth_neighbours_distance)
{
	static const double unit_ball[] = {0, 2, M_PI, 4 * M_PI / 3, M_PI * M_PI / 2};
	const int count = 1000;

	for (int d = 2; d <= 4; d++)
	{
		float *points = NEW(float, count *RPF_LANES);

		for (int i = 0; i < count * RPF_LANES; i++)
			points[i] = i % RPF_LANES < d ? (float) random_between(0, 1) : 0;
		for (int rows = 10 * count; rows <= 1000 * count; rows *= 10)
		{
			double tenth = pow(10 / unit_ball[d] / rows, 1.0 / d);

			describe("%d rows in %d dimensions", rows, d);
			CHECK_BETWEEN(rpf_estimate_spacing(points, count, RPF_LANES, rows) / tenth, 0.03, 1);
		}
	}
}

TEST(spacing_is_unknown_from_few_or_equal_rows)
{
	CHECK(rpf_estimate_spacing(random_point(5 * RPF_LANES), 5, RPF_LANES, 1000) == 0);
	CHECK(rpf_estimate_spacing(NEW(float, 200 * RPF_LANES), 200, RPF_LANES, 1000) == 0);
}
