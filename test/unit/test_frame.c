/* From vectors to points: the origin, the scale and the rotation. */
#include "samples.h"

#define ROWS 9

static const int dimensions[] = {1, 2, 3, 16, 17, 48, 100, 240, 784, 1024, 2032, 16000};

static double
point_distance(const RpfFrame *frame, const RpfVector *a, const RpfVector *b)
{
	float *point = place(frame, a);

	same_everywhere(point, sizeof(float) * frame->length);
	return plain_distance(point, place(frame, b), frame->length) / frame->scale;
}

static RpfVector *
random_rows(int length, double offset, double spread)
{
	RpfVector *rows = NEW(RpfVector, ROWS);

	describe("%d dimensions around %g, %g apart", length, offset, spread);
	for (int i = 0; i < ROWS; i++)
		rows[i] = random_vector(length, RPF_FLOAT64, offset, spread);
	return rows;
}

TEST(points_keep_euclidean_distances_at_any_offset_and_size)
{
	static const double shapes[][2] = {{0, 1}, {1e6, 0.1}, {0, 1e200}, {0, 1e-200}, {-1e30, 1e22}};

	for (int d = 0; d < COUNT_OF(dimensions); d++)
		for (int s = 0; s < COUNT_OF(shapes); s++)
		{
			RpfVector *rows = random_rows(dimensions[d], shapes[s][0], shapes[s][1]);
			RpfFrame *frame = fitted_frame(RPF_METRIC_L2, rows, ROWS);

			CHECK_NEAR(point_distance(frame, &rows[0], &rows[1]),
					   rpf_distance(RPF_METRIC_L2, &rows[0], &rows[1]),
					   2e-6 * shapes[s][1] * sqrt(dimensions[d]));
		}
}

TEST(cosine_distance_is_half_the_squared_distance_of_points)
{
	for (int d = 0; d < COUNT_OF(dimensions); d++)
	{
		RpfVector *rows = random_rows(dimensions[d], 1, 1);
		RpfFrame *frame = fitted_frame(RPF_METRIC_COSINE, rows, ROWS);
		RpfVector huge = random_vector(dimensions[d], RPF_FLOAT64, 0, 1e250);
		RpfVector tiny = random_vector(dimensions[d], RPF_FLOAT64, 0, 1e-250);

		CHECK_NEAR(pow(point_distance(frame, &huge, &tiny), 2) / 2,
				   rpf_distance(RPF_METRIC_COSINE, &huge, &tiny), 2e-6);
	}
}

/* Codes spend their bits on the largest coordinate, and a sketch stands for the whole point. */
static void
check_even_spread(const RpfFrame *frame, const RpfVector *vector)
{
	RpfVector point = {place(frame, vector), frame->length, .type = RPF_FLOAT32};
	double norm = plain_norm(point.elements, point.length);

	CHECK_BETWEEN(rpf_largest_element(&point) / norm * sqrt(point.length), 0.99, 6.5);
	if (point.length > RPF_LANES)
		CHECK_NEAR(plain_norm(point.elements, point.length / 2) / norm, sqrt(0.5),
				   0.05 + 2.5 / sqrt(point.length));
}

TEST(rotation_spreads_spikes_and_constants_evenly)
{
	for (int d = 0; d < COUNT_OF(dimensions); d++)
	{
		int length = dimensions[d];
		int positions[] = {0, length / 2, length * 3 / 4, length - 1, random_below(length)};
		RpfFrame *frame = new_frame(RPF_METRIC_L2, length);
		RpfVector constant = random_vector(length, RPF_FLOAT32, 1, 0);

		describe("a constant in %d dimensions", length);
		check_even_spread(frame, &constant);
		for (int p = 0; p < COUNT_OF(positions); p++)
		{
			RpfVector spike = {NEW(float, length), length, .type = RPF_FLOAT32};

			describe("a spike at %d of %d", positions[p], length);
			set_element(&spike, positions[p], 1);
			check_even_spread(frame, &spike);
		}
	}
}

TEST(an_outlier_does_not_blur_the_other_rows)
{
	RpfVector *rows = random_rows(8, 0, 1);
	RpfFrame *frame;
	float point[RPF_LANES];

	rows[ROWS - 1] = random_vector(8, RPF_FLOAT64, 1e30, 0);
	frame = fitted_frame(RPF_METRIC_L2, rows, ROWS);
	CHECK_NEAR(point_distance(frame, &rows[0], &rows[1]),
			   rpf_distance(RPF_METRIC_L2, &rows[0], &rows[1]), 1e-5);
	CHECK(rpf_frame_place(frame, &rows[ROWS - 1], point) == RPF_TOO_FAR);
}

TEST(a_frame_fitted_to_equal_rows_serves_later_ones)
{
	static const double values[] = {0, 0.1, 1e9};

	for (int v = 0; v < COUNT_OF(values); v++)
	{
		RpfVector *rows = random_rows(8, values[v], 0);
		RpfVector later = random_vector(8, RPF_FLOAT64, values[v], 1);
		RpfFrame *frame = fitted_frame(RPF_METRIC_L2, rows, ROWS);

		CHECK_NEAR(point_distance(frame, &rows[0], &later),
				   rpf_distance(RPF_METRIC_L2, &rows[0], &later), 1e-5);
	}
}

TEST(a_zero_vector_has_a_place_but_no_direction)
{
	RpfVector zero = random_vector(5, RPF_FLOAT32, 0, 0);
	float point[RPF_LANES];

	CHECK(rpf_frame_place(new_frame(RPF_METRIC_L2, 5), &zero, point) == RPF_PLACED);
	CHECK(rpf_frame_place(new_frame(RPF_METRIC_COSINE, 5), &zero, point) == RPF_NO_DIRECTION);
	CHECK(!rpf_frame_aim(new_frame(RPF_METRIC_IP, 5), &zero, 1, point));
}

TEST(aiming_ignores_the_origin_and_the_size)
{
	RpfVector *rows = random_rows(100, 50, 1);
	RpfFrame *frame = fitted_frame(RPF_METRIC_IP, rows, ROWS);
	RpfVector huge = random_vector(100, RPF_FLOAT64, 0, 1e200);
	float *a = NEW(float, frame->length);
	float *b = NEW(float, frame->length);

	CHECK(rpf_frame_aim(frame, &rows[0], 2, a) && rpf_frame_aim(frame, &huge, 3, b));
	CHECK_NEAR(plain_dot(a, b, frame->length) / 6,
			   1 - rpf_distance(RPF_METRIC_COSINE, &rows[0], &huge), 1e-6);
}

/* In d dimensions, a unit vector's squared projection on a uniform direction averages 1 / d. */
TEST(random_directions_are_unit_vectors_uniform_over_the_real_dimensions)
{
	const int draws = 1000;

	for (int d = 0; dimensions[d] <= 784; d++)
	{
		RpfFrame *frame = new_frame(RPF_METRIC_COSINE, dimensions[d]);
		float *point = place(frame, random_rows(dimensions[d], 0, 1));
		float *direction = NEW(float, frame->length);
		double squares = 0;

		for (int i = 0; i < draws; i++)
		{
			double norm;

			rpf_frame_random_direction(frame, rpf_random_next(&test_random), direction);
			norm = plain_norm(direction, frame->length);
			/* A single coordinate is now and then drawn as zero. */
			CHECK(fabs(norm - 1) < 1e-6 || (norm == 0 && dimensions[d] <= 2));
			squares += pow(plain_dot(point, direction, frame->length), 2);
		}
		CHECK_NEAR(squares / draws * dimensions[d], 1, 5 * sqrt(2.0 / draws));
	}
}
