/* The operators' values. */
#include <float.h>

#include "samples.h"

static const RpfMetric metrics[] = {RPF_METRIC_L2, RPF_METRIC_COSINE, RPF_METRIC_IP};

static double
distance(RpfMetric metric, RpfVector a, RpfVector b)
{
	double value = rpf_distance(metric, &a, &b);
	double swapped = rpf_distance(metric, &b, &a);

	CHECK(value == swapped || (isnan(value) && isnan(swapped)));
	if (!isnan(value))
		same_everywhere(&value, sizeof(value));
	return value;
}

static RpfVector
pair(double x, double y)
{
	RpfVector vector = {NEW(double, 2), 2, .type = RPF_FLOAT64};

	set_element(&vector, 0, x);
	set_element(&vector, 1, y);
	return vector;
}

/* Dividing by `size` first keeps the reference's squares in range. */
static void
check_against_plain_sums(int length, RpfElementType type, double size)
{
	RpfVector a = random_vector(length, type, 0, size);
	RpfVector b = random_vector(length, type, 0, size);
	double error = (length + 10) * DBL_EPSILON;
	double square = 0, dot = 0, a_square = 0, b_square = 0;
	double norms;

	describe("%d %s near %g", length, type == RPF_FLOAT64 ? "doubles" : "floats", size);
	for (int i = 0; i < length; i++)
	{
		double x = rpf_element(&a, i) / size;
		double y = rpf_element(&b, i) / size;

		square += (x - y) * (x - y);
		dot += x * y;
		a_square += x * x;
		b_square += y * y;
	}
	norms = sqrt(a_square * b_square);
	CHECK_NEAR(distance(RPF_METRIC_L2, a, b) / size, sqrt(square),
			   error * sqrt(a_square + b_square));
	CHECK_NEAR(distance(RPF_METRIC_COSINE, a, b), 1 - dot / norms, error);
	if (isnormal(size * size))
		CHECK_NEAR(distance(RPF_METRIC_IP, a, b) / size / size, -dot, error * norms);
	CHECK(distance(RPF_METRIC_L2, a, a) == 0);
	CHECK(distance(RPF_METRIC_COSINE, a, a) == 0);
}

TEST(distances_match_plain_sums_at_every_length)
{
	for (RpfElementType type = RPF_FLOAT32; type <= RPF_FLOAT64; type++)
	{
		for (int length = 1; length <= 100; length++)
			check_against_plain_sums(length, type, 1);
		check_against_plain_sums(RPF_MAX_DIMENSIONS - 1, type, 1);
		check_against_plain_sums(RPF_MAX_DIMENSIONS, type, 1);
	}
}

TEST(distances_match_plain_sums_at_every_magnitude)
{
	for (int exponent = -110; exponent <= 120; exponent += 10)
		check_against_plain_sums(1 + random_below(70), RPF_FLOAT32, ldexp(1, exponent));
	for (int exponent = -1000; exponent <= 1000; exponent += 20)
		check_against_plain_sums(1 + random_below(70), RPF_FLOAT64, ldexp(1, exponent));
}

TEST(distances_at_the_ends_of_the_range)
{
	double least = DBL_TRUE_MIN;

	CHECK(distance(RPF_METRIC_L2, pair(3 * least, 0), pair(0, 4 * least)) == 5 * least);
	CHECK(distance(RPF_METRIC_L2, pair(DBL_MAX, 1), pair(DBL_MAX, 3)) == 2);
	CHECK(distance(RPF_METRIC_L2, pair(DBL_MAX, 0), pair(-DBL_MAX, 0)) == INFINITY);
	CHECK(distance(RPF_METRIC_COSINE, pair(DBL_MAX, 0), pair(-least, 0)) == 2);
	CHECK(distance(RPF_METRIC_IP, pair(1e200, 1e200), pair(1e200, -1e200)) == 0);
	CHECK(distance(RPF_METRIC_IP, pair(1e200, 0), pair(1e200, 0)) == -INFINITY);
}

TEST(zero_vectors_have_no_cosine_and_no_negative_zero)
{
	CHECK(isnan(distance(RPF_METRIC_COSINE, pair(0, 0), pair(1, 2))));
	CHECK(isnan(distance(RPF_METRIC_COSINE, pair(0, 0), pair(0, 0))));
	CHECK(!signbit(distance(RPF_METRIC_IP, pair(0, 0), pair(1, 2))));
}

TEST(cosine_distance_of_parallel_vectors_stays_in_range)
{
	for (int trial = 0; trial < 500; trial++)
	{
		double x = random_normal(), y = random_normal(), factor = random_between(0.1, 10);

		CHECK_BETWEEN(distance(RPF_METRIC_COSINE, pair(x, y), pair(factor * x, factor * y)), 0,
					  1e-15);
		CHECK_BETWEEN(distance(RPF_METRIC_COSINE, pair(x, y), pair(-factor * x, -factor * y)),
					  2 - 1e-15, 2);
	}
}

TEST(a_non_finite_element_is_found_wherever_it_is)
{
	static const double faults[] = {NAN, INFINITY, -INFINITY};
	const int length = 37;
	RpfVector huge = pair(DBL_MAX, -DBL_MAX);

	CHECK(rpf_find_non_finite(&huge) == -1);
	for (int position = 0; position < length; position++)
		for (int f = 0; f < COUNT_OF(faults); f++)
		{
			RpfVector faulty = random_vector(length, random_below(2), 0, 1);
			RpfVector sound = random_vector(length, faulty.type, 0, random_below(2));

			describe("%g at %d", faults[f], position);
			set_element(&faulty, position, faults[f]);
			CHECK(rpf_find_non_finite(&faulty) == position);
			CHECK(rpf_find_non_finite(&sound) == -1);
			for (int m = 0; m < COUNT_OF(metrics); m++)
				CHECK(isnan(distance(metrics[m], faulty, sound)));
		}
}

/* Joins measure a pair once for both its rows, and several rows at a time. */
TEST(a_distance_is_the_same_either_way_and_among_several)
{
	static const double spreads[] = {1, 1e-30, 1e30, 0};

	for (int round = 0; round < 60; round++)
	{
		RpfMetric metric =
			(RpfMetric[]){RPF_METRIC_L2, RPF_METRIC_COSINE, RPF_METRIC_IP}[round % 3];
		RpfElementType type = round % 2 == 0 ? RPF_FLOAT32 : RPF_FLOAT64;
		double power = type == RPF_FLOAT64 ? 7 : 1;
		RpfVector query =
			random_vector(1 + random_below(50), type, 0, pow(spreads[round % 5 % 3], power));
		RpfVector rows[COUNT_OF(spreads)];
		double distances[COUNT_OF(spreads)];

		for (int i = 0; i < COUNT_OF(rows); i++)
			rows[i] = random_vector(query.length, type, 0, pow(spreads[i], power));
		rpf_distances(metric, rows, COUNT_OF(rows), &query, distances);
		for (int i = 0; i < COUNT_OF(rows); i++)
		{
			double reversed = rpf_distance(metric, &query, &rows[i]);

			CHECK(distances[i] == reversed || (isnan(distances[i]) && isnan(reversed)));
		}
	}
}
