/* Bounds on an operator that adds in floats, in whatever order, as pgvector's do. */
#include "core/query.h"
#include "samples.h"

#define ROWS 8
#define MOST_LANES 16

/* One lane errs the most, since nearly equal terms then round the same way for long. */
static float
float_sum(const RpfVector *a, const RpfVector *b, bool is_distance, int lanes)
{
	float sums[MOST_LANES] = {0};
	float total = 0;

	for (int i = 0; i < a->length; i++)
	{
		float x = (float) rpf_element(a, i);
		float y = (float) rpf_element(b, i);

		sums[i % lanes] += is_distance ? (x - y) * (x - y) : x * y;
	}
	for (int lane = 0; lane < lanes; lane++)
		total += sums[lane];
	return total;
}

static double
operator_value(RpfMetric metric, const RpfVector *a, const RpfVector *b, int lanes)
{
	double sum = float_sum(a, b, metric == RPF_METRIC_L2, lanes);

	if (metric != RPF_METRIC_COSINE)
		return metric == RPF_METRIC_L2 ? sqrt(sum) : -sum;
	sum /= sqrt((double) float_sum(a, a, false, lanes) * float_sum(b, b, false, lanes));
	return 1 - fmin(sum, 1);
}

static RpfVector
pgvector_like(int dimensions, double offset, double spread)
{
	RpfVector vector = random_vector(dimensions, RPF_FLOAT32, offset, spread);

	vector.is_summed_in_floats = true;
	return vector;
}

/* Codes of 32 bits leave the bounds no other slack to hide behind. */
static bool
check_bounds(RpfMetric metric, int dimensions, double size, double spread)
{
	RpfVector vector = pgvector_like(dimensions, size * random_between(1.5, 3), size * spread);
	RpfVector rows[ROWS];
	RpfRowCode codes[ROWS];
	RpfExtent extent = {0};
	RpfQuery query;

	describe("metric %d, %d dimensions, size %g, spread %g", metric, dimensions, size, spread);
	for (int i = 0; i < ROWS; i++)
		rows[i] = pgvector_like(dimensions, size, size * spread);
	query = (RpfQuery){.frame = fitted_frame(metric, rows, ROWS)};
	query.point = NEW(float, query.frame->length);
	for (int i = 0; i < ROWS; i++)
	{
		if (rpf_frame_place(query.frame, &rows[i], query.point) != RPF_PLACED)
			return false;
		codes[i] = encode_with(query.point, query.frame->length, 32);
		rpf_extend(&extent, codes[i].norm, codes[i].error);
	}
	if (!rpf_query_prepare(&query, &vector, extent, false))
		return false;
	for (int i = 0; i < ROWS; i++)
		for (int lanes = 1; lanes <= MOST_LANES; lanes *= 4)
		{
			double value = operator_value(metric, &rows[i], &vector, lanes);
			RpfBounds bounds = rpf_query_bounds(&query, &codes[i]);

			CHECK_BETWEEN(value, bounds.lower, bounds.upper);
			CHECK_BETWEEN(rpf_query_score(&query, &codes[i].code) * (1 - 2 * query.summing),
						  -INFINITY,
						  rpf_query_score_limit(&query, value) + 4 * query.summing * query.ceiling);
		}
	return true;
}

TEST(bounds_hold_sums_in_floats)
{
	static const int dimensions[] = {1, 3, 384, 16000};

	for (RpfMetric metric = 0; metric < RPF_METRICS; metric++)
		for (int d = 0; d < COUNT_OF(dimensions); d++)
			for (int digits = 0; digits <= 6; digits += 2)
				CHECK(check_bounds(metric, dimensions[d], 0.7, pow(10, -digits)));
}

TEST(bounds_hold_or_are_refused_where_floats_overflow_or_vanish)
{
	for (RpfMetric metric = 0; metric < RPF_METRICS; metric++)
		for (int exponent = -30; exponent <= 30; exponent++)
		{
			bool has_bounds = check_bounds(metric, 20, pow(10, exponent), 0.1);

			CHECK(has_bounds || exponent < -13 || exponent > 16);
		}
}
