/* The bounds on which a scan's order and exact search rest, against the operators' own values. */
#include "core/query.h"
#include "samples.h"

#define ROWS 24

typedef struct Shape
{
	RpfElementType type;
	double offset;
	double spread;
} Shape;

/* Rows at mixed precisions, as an index would hold them. */
typedef struct Table
{
	Shape shape;
	RpfFrame *frame;
	RpfExtent extent;
	RpfVector vectors[ROWS];
	float *points[ROWS];
	RpfRowCode codes[ROWS];
} Table;

typedef void (*QueryCheck)(const Table *table, const RpfQuery *query, const RpfVector *vector);

static Table *
random_table(RpfMetric metric, int dimensions, Shape shape)
{
	static const int precisions[] = {8, 10, 16, 32};
	Table *table = NEW(Table, 1);

	table->shape = shape;
	for (int i = 0; i < ROWS; i++)
		table->vectors[i] = random_vector(dimensions, shape.type, shape.offset,
										  shape.spread * ldexp(1, random_below(5) - 2));
	table->frame = fitted_frame(metric, table->vectors, ROWS);
	for (int i = 0; i < ROWS; i++)
	{
		table->points[i] = place(table->frame, &table->vectors[i]);
		table->codes[i] = encode_with(table->points[i], table->frame->length, precisions[i % 4]);
		table->extent.max_norm = fmaxf(table->extent.max_norm, table->codes[i].norm);
		table->extent.max_error = fmaxf(table->extent.max_error, table->codes[i].error);
	}
	return table;
}

/* A row, moved by this many times the rows' spread. */
static RpfVector
vector_near_a_row(const Table *table, double distance)
{
	const RpfVector *row = &table->vectors[random_below(ROWS)];
	RpfVector vector = random_vector(row->length, row->type, 0, table->shape.spread * distance);

	for (int i = 0; i < row->length; i++)
		set_element(&vector, i, rpf_element(row, i) + rpf_element(&vector, i));
	return vector;
}

static void
check_queries(const Table *table, QueryCheck check)
{
	static const double distances[] = {0, 1e-6, 1e-2, 1, 1e4};
	const RpfFrame *frame = table->frame;

	for (int d = 0; d < COUNT_OF(distances); d++)
		for (int is_exact = 0; is_exact <= 1; is_exact++)
		{
			RpfVector vector = vector_near_a_row(table, distances[d]);
			RpfQuery query = {.frame = frame, .point = NEW(float, frame->length)};

			describe("metric %d, %d dimensions around %g, spread %g, query at %g, exact %d",
					 frame->metric, frame->dimensions, table->shape.offset, table->shape.spread,
					 distances[d], is_exact);
			CHECK(rpf_query_prepare(&query, &vector, table->extent, is_exact));
			check(table, &query, &vector);
		}
}

static void
for_many_queries(QueryCheck check)
{
	static const int dimensions[] = {1, 2, 19, 100, 1600};
	static const Shape shapes[] = {{RPF_FLOAT32, 0, 1},		{RPF_FLOAT32, 100, 1},
								   {RPF_FLOAT32, 0, 1e30},	{RPF_FLOAT64, 1e6, 0.1},
								   {RPF_FLOAT64, 0, 1e100}, {RPF_FLOAT64, 0, 1e-100}};

	for (RpfMetric metric = RPF_METRIC_L2; metric <= RPF_METRIC_IP; metric++)
		for (int d = 0; d < COUNT_OF(dimensions); d++)
			for (int s = 0; s < COUNT_OF(shapes); s++)
				check_queries(random_table(metric, dimensions[d], shapes[s]), check);
}

static void
check_bounds(const Table *table, const RpfQuery *query, const RpfVector *vector)
{
	for (int i = 0; i < ROWS; i++)
	{
		RpfBounds bounds = rpf_query_bounds(query, &table->codes[i]);

		CHECK_BETWEEN(rpf_distance(table->frame->metric, &table->vectors[i], vector), bounds.lower,
					  bounds.upper);
		same_everywhere(&bounds.upper, sizeof(bounds.upper));
	}
}

TEST(bounds_hold_the_operators_value)
{
	for_many_queries(check_bounds);
}

/* A scan that has `floor` for a row must not pass it over for one that sorts no earlier. */
static void
check_floor(const double *values, const float *scores, int row, float floor)
{
	for (int other = 0; other < ROWS; other++)
		if (values[row] <= values[other])
			CHECK_BETWEEN(floor, -INFINITY, scores[other]);
}

static void
check_floors(const Table *table, const RpfQuery *query, const RpfVector *vector)
{
	const RpfFrame *frame = table->frame;
	RpfCode centre = table->codes[random_below(ROWS)].code;
	RpfCentreScore scored = rpf_query_score_centre(query, &centre);
	float *decoded = NEW(float, frame->length);
	double values[ROWS];
	float scores[ROWS];
	RpfCode codes[ROWS];
	float code_floors[ROWS];

	for (int i = 0; i < ROWS; i++)
	{
		values[i] = rpf_distance(frame->metric, &table->vectors[i], vector);
		scores[i] = rpf_query_bounds(query, &table->codes[i]).score;
		codes[i] = table->codes[i].code;
	}
	rpf_query_code_floors(query, codes, ROWS, &(RpfLines){0}, code_floors);
	/* Trees see only codes, so distances and radii are measured to those. */
	for (int i = 0; i < ROWS; i++)
	{
		float distance = sqrtf(
			rpf_kernels->code_squared_distance(query->point, &table->codes[i].code, frame->length));
		float radius;
		float radius_floor;

		rpf_kernels->code_decode(&table->codes[i].code, frame->sketch, decoded);
		radius = sqrtf(rpf_kernels->code_squared_distance(decoded, &centre, frame->sketch));
		check_floor(values, scores, i, rpf_query_floor(query, distance));
		check_floor(values, scores, i, code_floors[i]);
		rpf_query_radius_floors(query, scored, &radius, 1, &radius_floor);
		check_floor(values, scores, i, radius_floor);
		check_floor(values, scores, i, rpf_query_leaf_floor(query, scored, radius));
	}
}

TEST(floors_never_exclude_a_nearer_row)
{
	for_many_queries(check_floors);
}

static RpfQuery
prepared_query(const Table *table, const RpfVector *vector, bool is_exact)
{
	RpfQuery query = {.frame = table->frame, .point = NEW(float, table->frame->length)};

	CHECK(rpf_query_prepare(&query, vector, table->extent, is_exact));
	return query;
}

static double
width(const RpfQuery *query, const RpfRowCode *row)
{
	RpfBounds bounds = rpf_query_bounds(query, row);

	return bounds.upper - bounds.lower;
}

TEST(bounds_and_floors_are_tight_enough_to_use)
{
	Table *table = random_table(RPF_METRIC_L2, 784, (Shape){RPF_FLOAT32, 0, 1});
	RpfVector vector = vector_near_a_row(table, 1);
	RpfQuery exact = prepared_query(table, &vector, true);
	RpfQuery likely = prepared_query(table, &vector, false);
	float far = table->extent.max_norm;

	for (int i = 0; i < ROWS; i++)
	{
		double error = table->codes[i].error / table->frame->scale;
		double rounding = 2e-5 * (exact.norm + table->codes[i].norm) / table->frame->scale;

		CHECK_BETWEEN(width(&exact, &table->codes[i]), 2 * error, 2 * error + rounding);
		CHECK_BETWEEN(width(&likely, &table->codes[i]), 0, 0.6 * error + rounding);
	}
	CHECK_BETWEEN(rpf_query_floor(&exact, far), 0.95 * far * far, far * far);
	CHECK_BETWEEN(rpf_query_leaf_floor(&exact, (RpfCentreScore){9 * far * far, 3 * far}, 2 * far),
				  0.95 * far * far, far * far);
}

TEST(only_an_approximate_limit_allows_for_a_codes_error)
{
	for (RpfMetric metric = RPF_METRIC_L2; metric <= RPF_METRIC_IP; metric++)
		for (int is_exact = 0; is_exact <= 1; is_exact++)
		{
			Table *table = random_table(metric, 100, (Shape){RPF_FLOAT32, 0, 1});
			RpfQuery query = prepared_query(table, &table->vectors[0], is_exact);

			CHECK(rpf_query_code_limit(&query, INFINITY, 1) == INFINITY);
			CHECK(rpf_query_code_limit(&query, 7, 0) == 7);
			CHECK((rpf_query_code_limit(&query, 7, 1) == 7) == is_exact);
		}
}

/* The allowance is three standard deviations of what a code's error does to a score. */
TEST(a_code_limit_lets_nearly_all_codes_through_and_little_else)
{
	for (RpfMetric metric = RPF_METRIC_L2; metric <= RPF_METRIC_IP; metric++)
	{
		int outside = 0;
		int outside_a_third = 0;

		for (int trial = 0; trial < 400; trial++)
		{
			RpfVector vectors[2] = {random_vector(256, RPF_FLOAT32, 0, 1),
									random_vector(256, RPF_FLOAT32, 0, 1)};
			RpfFrame *frame = new_frame(metric, 256);
			RpfCode exact = rpf_plain_code(place(frame, &vectors[0]), 256);
			RpfRowCode row = encode_with(exact.data, 256, 8);
			RpfQuery query = {.frame = frame, .point = NEW(float, 256)};
			double score, allowance, excess;

			CHECK(rpf_query_prepare(&query, &vectors[1], (RpfExtent){row.norm, row.error}, false));
			score = rpf_query_score(&query, &exact);
			allowance = rpf_query_code_limit(&query, score, row.error) - score;
			excess = rpf_query_score(&query, &row.code) - score;
			outside += excess > allowance;
			outside_a_third += excess > allowance / 3;
		}
		describe("metric %d", metric);
		CHECK_BETWEEN(outside, 0, 6);
		CHECK_BETWEEN(outside_a_third, 30, 100);
	}
}

/* A leaf of two rows on either side of its centre has that offset as its spread. */
TEST(a_leaf_key_is_the_mean_score_less_a_share_of_the_spread)
{
	static const int dimensions[] = {112, 2 * RPF_MAX_SKETCH};

	for (RpfMetric metric = RPF_METRIC_L2; metric <= RPF_METRIC_IP; metric++)
		for (int d = 0; d < COUNT_OF(dimensions); d++)
		{
			Table *table = random_table(metric, dimensions[d], (Shape){RPF_FLOAT32, 0, 1});
			RpfQuery query = prepared_query(table, &table->vectors[0], false);
			RpfCode rows[2] = {table->codes[3].code, table->codes[7].code};
			float *middle = NEW(float, dimensions[d]);
			RpfCode centre = rpf_plain_code(middle, dimensions[d]);
			double mean =
				(rpf_query_score(&query, &rows[0]) + rpf_query_score(&query, &rows[1])) / 2.0;
			double square;
			float spread;

			for (int i = 0; i < dimensions[d]; i++)
				middle[i] = (table->points[3][i] + table->points[7][i]) / 2;
			square = pow(plain_distance(middle, table->points[3], dimensions[d]), 2);
			spread = (float) plain_distance(middle, table->points[3], table->frame->sketch);
			describe("metric %d, %d dimensions", metric, dimensions[d]);
			CHECK_NEAR(rpf_query_leaf_key(&query, rpf_query_score_centre(&query, &centre), spread),
					   mean - 0.6 * square, (d == 0 ? 1e-4 : 0.15) * mean);
		}
}

/* The one query for which a code's whole error counts. */
TEST(exact_bounds_hold_for_a_query_along_the_codes_error)
{
	Table *table = random_table(RPF_METRIC_L2, 784, (Shape){RPF_FLOAT32, 0, 1});
	RpfQuery query = prepared_query(table, &table->vectors[0], true);
	const float *point = table->points[0];
	RpfBounds bounds;

	for (int side = -1; side <= 1; side += 2)
	{
		for (int i = 0; i < 784; i++)
			query.point[i] =
				point[i] + 9.0F * side * (plain_element(&table->codes[0].code, i) - point[i]);
		bounds = rpf_query_bounds(&query, &table->codes[0]);
		CHECK_BETWEEN(plain_distance(query.point, point, 784) / table->frame->scale, bounds.lower,
					  bounds.upper);
	}
}

TEST(a_stored_row_as_a_query_points_where_its_vector_does)
{
	for (RpfMetric metric = RPF_METRIC_L2; metric <= RPF_METRIC_IP; metric++)
	{
		Table *table = random_table(metric, 100, (Shape){RPF_FLOAT32, 2, 1});
		RpfQuery from_vector = prepared_query(table, &table->vectors[2], false);
		RpfQuery from_row = {.frame = table->frame, .point = NEW(float, table->frame->length)};
		float *point = NEW(float, table->frame->length);

		describe("metric %d", metric);
		rpf_kernels->code_decode(&table->codes[2].code, table->frame->length, point);
		rpf_query_from_point(&from_row, point, table->extent);
		for (int i = 0; i < ROWS; i++)
			CHECK_NEAR(rpf_query_score(&from_row, &table->codes[i].code),
					   rpf_query_score(&from_vector, &table->codes[i].code),
					   1e-3 * from_vector.ceiling);
	}
}

TEST(queries_that_points_cannot_order_are_declined)
{
	RpfVector zero = random_vector(4, RPF_FLOAT64, 0, 0);
	RpfVector huge = random_vector(4, RPF_FLOAT64, 1e305, 0);
	float point[RPF_LANES];

	for (RpfMetric metric = RPF_METRIC_L2; metric <= RPF_METRIC_IP; metric++)
	{
		Table *table = random_table(metric, 4, (Shape){RPF_FLOAT64, 0, 1e9});
		RpfQuery query = {.frame = table->frame, .point = point};

		describe("metric %d", metric);
		CHECK(rpf_query_prepare(&query, &zero, table->extent, true) == (metric == RPF_METRIC_L2));
		CHECK(rpf_query_prepare(&query, &huge, table->extent, true) ==
			  (metric == RPF_METRIC_COSINE));
	}
}
