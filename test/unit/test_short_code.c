/* A leaf's estimates: short codes, the leaf's query and the kernel together. */
#include "core/query.h"
#include "samples.h"

#define ROWS 400

/* Encode points as a leaf does, and estimate their scores. */
static void
estimate_leaf(const RpfQuery *query, const RpfCode *centre, float *const *points, int bits,
			  float *estimates, float *standard_errors)
{
	int sketch = query->frame->sketch;
	int unit_count = rpf_unit_count(sketch, bits);
	uint32_t *units = NEW(uint32_t, unit_count * ROWS);
	float *radii = NEW(float, ROWS);
	float *scales = NEW(float, ROWS);
	float *offset = NEW(float, sketch);
	RpfShortCodes codes = {units, radii, scales, ROWS, ROWS, unit_count, bits};
	RpfLeafQuery leaf_query = {.weights = NEW(int8_t, RPF_LEAF_QUERY_WEIGHTS)};

	for (int row = 0; row < ROWS; row++)
	{
		RpfShortCode code;

		rpf_kernels->code_subtract(points[row], centre, sketch, offset);
		rpf_short_encode(offset, sketch, bits, &code);
		radii[row] = code.radius;
		scales[row] = code.scale;
		for (int unit = 0; unit < unit_count; unit++)
			units[unit * ROWS + row] = code.units[unit];
	}
	rpf_query_for_leaf(query, centre, rpf_query_score_centre(query, centre), bits, &leaf_query);
	rpf_kernels->estimate(&leaf_query, &codes, estimates, standard_errors);
	same_everywhere(estimates, sizeof(float) * ROWS);
}

static RpfQuery
random_query(RpfMetric metric, int dimensions)
{
	RpfFrame *frame = new_frame(metric, dimensions);
	RpfVector vector = random_vector(dimensions, RPF_FLOAT32, 0, 1);
	RpfQuery query = {.frame = frame, .point = NEW(float, frame->length)};
	float norm = sqrtf((float) dimensions);

	CHECK(rpf_query_prepare(&query, &vector, (RpfExtent){2 * norm, 0}, false));
	return query;
}

/* The mean and the root mean square of the estimates' errors, counted in standard errors. */
typedef struct Errors
{
	double mean;
	double size;
} Errors;

/* Rows lean towards the query, as neighbours do: that is where a wrong scale shows as bias. */
static Errors
measure_errors(RpfMetric metric, int dimensions, int bits, float spread)
{
	RpfQuery query = random_query(metric, dimensions);
	int length = query.frame->length;
	float *middle = random_point(length);
	RpfCode centre = encode_with(middle, length, 16).code;
	float *points[ROWS];
	float estimates[ROWS], standard_errors[ROWS];
	double sum = 0, squares = 0;

	describe("metric %d, %d dimensions, %d bits, spread %g", metric, dimensions, bits, spread);
	for (int row = 0; row < ROWS; row++)
	{
		points[row] = random_point(length);
		for (int i = 0; i < length; i++)
			points[row][i] =
				middle[i] + spread * (points[row][i] + 0.2F * (query.point[i] - middle[i]));
	}
	estimate_leaf(&query, &centre, points, bits, estimates, standard_errors);
	for (int row = 0; row < ROWS; row++)
	{
		RpfCode exact = rpf_plain_code(points[row], length);
		double error = (estimates[row] - rpf_query_score(&query, &exact)) / standard_errors[row];

		sum += error;
		squares += error * error;
	}
	return (Errors){sum / ROWS, sqrt(squares / ROWS)};
}

static const RpfMetric metrics[] = {RPF_METRIC_L2, RPF_METRIC_IP};

TEST(estimates_are_unbiased_and_a_standard_error_is_their_deviation)
{
	static const int dimensions[] = {48, 112, 784};

	for (int m = 0; m < COUNT_OF(metrics); m++)
		for (int d = 0; d < COUNT_OF(dimensions); d++)
			for (int bits = 1; bits <= 4; bits *= 2)
			{
				Errors errors = measure_errors(metrics[m], dimensions[d], bits, 1);

				CHECK_NEAR(errors.mean, 0, 0.5);
				CHECK_BETWEEN(errors.size, 0.7, 1.2);
			}
}

/* In a tight leaf, nearly all the error is the sketch's view of the centre. */
TEST(standard_errors_cover_what_a_sketch_leaves_out)
{
	for (int m = 0; m < COUNT_OF(metrics); m++)
	{
		CHECK_BETWEEN(measure_errors(metrics[m], 2 * RPF_MAX_SKETCH, 1, 1).size, 0.1, 2);
		CHECK_BETWEEN(measure_errors(metrics[m], 2 * RPF_MAX_SKETCH, 1, 1e-3F).size, 0, 5);
	}
}

TEST(a_row_at_the_centre_is_estimated_exactly)
{
	RpfQuery query = random_query(RPF_METRIC_L2, 48);
	float *middle = random_point(48);
	RpfCode centre = rpf_plain_code(middle, 48);
	float *points[ROWS];
	float estimates[ROWS], standard_errors[ROWS];

	for (int row = 0; row < ROWS; row++)
		points[row] = middle;
	estimate_leaf(&query, &centre, points, 2, estimates, standard_errors);
	CHECK(estimates[0] == rpf_query_score(&query, &centre) && standard_errors[0] == 0);
}
