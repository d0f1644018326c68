/*
 * A scan's order and an exact search's completeness both rest on the bounds here. Four things lie
 * between the number that a kernel returns and the operator's value, and each has its allowance:
 *
 * - the code is not the point: it is `error` away, in a direction that `alignment` limits;
 * - the point is not the vector: placing it in the frame moved it by `rounding` times its norm;
 * - the kernel adds in floats, which changes a sum by `summing` times the size of its terms;
 * - the operator itself rounds, which `score_slack` and `score_share` cover.
 *
 * test/unit/test_bounds.c holds them against the operators.
 */
#include "core/query.h"

#include <float.h>
#include <string.h>

/*
 * After the rotation, the part of a code's error along any one direction is nearly normal, with a
 * standard deviation of error / sqrt(length). It exceeds this many with a chance near 1e-12.
 */
#define SAFE_SIGMAS 7.1F

/* This matters where codes are coarse beside the spacing, and so not on the real sets. */
#define LIKELY_SIGMAS 3.0F

/* What conversion and rotation do to a point: several times the usual, and the worst possible. */
#define LIKELY_ROUNDING 1e-6F
#define WORST_ROUNDING 5e-6F

/* Shorter distances underflow when a float squares them. */
#define SMALLEST_DISTANCE 1e-16F

/* The operators' own error, as a share of the product of their arguments' norms. */
#define OPERATOR_ROUNDING 2.3e-16

/* A sum of floats that is at most this has not overflowed on the way. */
#define SAFE_FLOAT_SUM 1e37

/* On the real sets, 0 reads 3 to 23% more pages, and 1 up to 15% more. */
#define SPREAD_CREDIT 0.6F

static bool
is_inner_product(const RpfQuery *query)
{
	return rpf_metric_is_product(query->frame->metric);
}

/* Squares over the sketch, times this, estimate squares over the whole point. */
static float
sketch_gain(const RpfFrame *frame)
{
	return (float) frame->length / (float) frame->sketch;
}

/*
 * The standard error of a score estimated from the sketch alone. The sketch is a sample of the
 * coordinates, without replacement, and the square of a normal coordinate has a relative variance
 * of 2.
 */
static float
sketch_standard_error(const RpfQuery *query, RpfCentreScore scored)
{
	const RpfFrame *frame = query->frame;

	if (frame->sketch == frame->length)
		return 0;
	return sqrtf(2 * (1 - 1 / sketch_gain(frame)) / (float) frame->sketch) *
		   (is_inner_product(query) ? query->ceiling : scored.base);
}

/*
 * A kernel keeps 32 partial sums, so a term passes through length / 32 additions, and 5 more to
 * join them. Forming it and scaling the total take at most 5 roundings. Each is FLT_EPSILON / 2.
 *
 * distance_slack is for tests that know nothing of the row but the extent. A tree may have placed a
 * row by its point, as an insert does, or by its code, as a build does, and the two are at most
 * max_error apart. Then comes the rounding of both points, and that of their projections. `summing`
 * counts twice there, because a direction's unit length was found by such a sum too.
 */
static void
set_tolerances(RpfQuery *query, RpfExtent extent, bool is_certain)
{
	float length = (float) query->frame->length;

	query->norm = rpf_norm(query->point, query->frame->length);
	query->is_certain = is_certain;
	query->alignment = is_certain ? 1 : fminf(1, SAFE_SIGMAS / sqrtf(length));
	query->rounding = is_certain ? WORST_ROUNDING : LIKELY_ROUNDING;
	query->summing = (length / 32 + 10) * FLT_EPSILON / 2;
	query->distance_slack = extent.max_error + SMALLEST_DISTANCE +
							(WORST_ROUNDING + 2 * query->summing) * (query->norm + extent.max_norm);
	query->ceiling = query->norm * query->norm + extent.max_norm * extent.max_norm;
}

/* The operators keep RPF_LANES partial sums, join them, and add fewer than that many terms more. */
static double
operator_rounding(const RpfFrame *frame)
{
	return OPERATOR_ROUNDING * ((double) frame->length / RPF_LANES + 2 * RPF_LANES);
}

static RpfVector
origin_of(const RpfFrame *frame)
{
	return (RpfVector){frame->origin, frame->dimensions, .type = RPF_FLOAT64};
}

/* The most that the norm of any row with a point can be. */
static double
largest_norm(const RpfFrame *frame, RpfExtent extent)
{
	RpfVector origin = origin_of(frame);

	return rpf_vector_norm(&origin) + extent.max_norm / frame->scale;
}

/*
 * A vector is x = origin + point / scale, so -<v, x> = -<v, origin> - <v, point> / scale. The
 * query's point is v at another length, which makes the last term a multiple of score - ceiling.
 *
 * The sum along the origin is a plain one, with a rounding for each coordinate, and the 64 leaves
 * room for the operator's own. Both err in proportion to `largest`, the most that |v| |x| can be.
 */
static bool
prepare_inner_product(RpfQuery *query, const RpfVector *vector, RpfExtent extent)
{
	const RpfFrame *frame = query->frame;
	double norm = rpf_vector_norm(vector);
	double largest = norm * largest_norm(frame, extent);
	double along_origin = 0;

	for (int i = 0; i < frame->dimensions; i++)
		along_origin += rpf_element(vector, i) * frame->origin[i];
	query->value_unit = norm / frame->scale / (2.0 * query->norm);
	query->value_base = -along_origin - query->value_unit * query->ceiling;
	query->score_slack =
		OPERATOR_ROUNDING * (frame->length + 64) * (largest / query->value_unit + query->ceiling);

	/* Where the operator overflows or underflows it gives ties that scores know nothing of. */
	return query->value_unit > 1e-250 && query->value_unit < 1e250 && largest < 1e300 &&
		   query->score_slack < 1e30;
}

static bool
prepare_for_doubles(RpfQuery *query, const RpfVector *vector, RpfExtent extent, bool is_certain)
{
	const RpfFrame *frame = query->frame;

	query->score_share = 0;
	query->heeded_slack = 1;
	if (is_inner_product(query))
	{
		if (!rpf_frame_aim(frame, vector, extent.max_norm > 1e-6F ? extent.max_norm : 1,
						   query->point))
			return false;
		set_tolerances(query, extent, is_certain);
		return prepare_inner_product(query, vector, extent);
	}
	if (rpf_frame_place(frame, vector, query->point) != RPF_PLACED)
		return false;
	set_tolerances(query, extent, is_certain);
	query->value_base = 0;
	query->value_unit = 1 / frame->scale;
	query->score_slack = 0;
	if (rpf_metric_normalises(frame->metric))
	{
		/*
		 * Between unit vectors 1 - cos is half the squared distance. The operator's product errs by
		 * one rounding and its two norms by another, and normalising the points does as much again.
		 */
		query->value_unit = 0.5 / frame->scale / frame->scale;
		query->score_slack = 4 * operator_rounding(frame) / query->value_unit;
	}
	return query->score_slack < 1e30;
}

/*
 * Nothing is known of the order in which another library adds, so this allows for the worst: a term
 * is rounded three times as it is formed, and once in each addition. The sum then errs by `share`
 * of its terms' sizes. A hundredth more covers the products of those roundings, and the use of the
 * share on a bound in place of the true score. Each term may also vanish, if it is below FLT_MIN.
 *
 * - Under L2 the terms are positive, so the sum errs by a share of itself.
 * - A product's terms come to at most the product of the norms.
 * - So a cosine errs by one share through its product, and by half through each of its norms.
 *   Terms that vanish are within the hundredth, since other vectors than those have no point.
 *
 * Roundings mostly cancel, and leave an error that grows as the root of their number. A search for
 * a recall looks only that much further, since more would cost a miss and not a wrong order. Beside
 * 3,000 near-copies that makes it up to three times as fast.
 *
 * Returns false if a sum could overflow, which makes ties and NaNs that scores know nothing of.
 */
static bool
allow_for_float_sums(RpfQuery *query, const RpfVector *vector, RpfExtent extent)
{
	const RpfFrame *frame = query->frame;
	double share = 1.01 * (frame->dimensions + 3) * FLT_EPSILON / 2;
	double vanished = frame->dimensions * (double) FLT_MIN;
	double largest = 1;

	if (!query->is_certain)
		query->heeded_slack = 0.5 / sqrt(frame->dimensions);
	if (rpf_metric_normalises(frame->metric))
		query->score_slack += 2 * share / query->value_unit;
	else if (is_inner_product(query))
	{
		largest = rpf_vector_norm(vector) * largest_norm(frame, extent);
		query->score_slack += (share * largest + vanished) / query->value_unit;
	}
	else
	{
		largest = pow((query->norm + extent.max_norm) / frame->scale, 2);
		query->score_share = share;
		query->score_slack += vanished * frame->scale * frame->scale;
	}
	return largest < SAFE_FLOAT_SUM && query->score_slack < 1e30;
}

bool
rpf_query_prepare(RpfQuery *query, const RpfVector *vector, RpfExtent extent, bool is_certain)
{
	return prepare_for_doubles(query, vector, extent, is_certain) &&
		   (!vector->is_summed_in_floats || allow_for_float_sums(query, vector, extent));
}

/* The most by which the operator's rounding can change a score. */
static inline double
operator_slack(const RpfQuery *query, double score)
{
	return query->score_slack + query->score_share * fabs(score);
}

void
rpf_query_from_point(RpfQuery *query, const float *point, RpfExtent extent)
{
	const RpfFrame *frame = query->frame;

	if (is_inner_product(query))
	{
		RpfVector origin = origin_of(frame);
		double scale;
		double origin_norm = rpf_scaled_norm(&origin, &scale) * (frame->scale / scale);
		RpfCode row = rpf_plain_code(point, frame->length);
		float norm;

		/* The row's direction from zero, not from the origin: -(-origin - row). */
		rpf_frame_aim(frame, &origin, (float) -fmin(origin_norm, RPF_MAX_NORM), query->point);
		rpf_kernels->code_subtract(query->point, &row, frame->length, query->point);
		norm = rpf_norm(query->point, frame->length);
		rpf_rescale(query->point, norm > SMALLEST_DISTANCE ? -extent.max_norm / norm : 0,
					frame->length);
	}
	else
		memmove(query->point, point, sizeof(float) * frame->length);
	set_tolerances(query, extent, false);
}

/* The query's inner product with a code, or its squared distance from it. */
static float
code_sum(const RpfQuery *query, const RpfCode *code)
{
	return is_inner_product(query)
			   ? rpf_kernels->code_dot(query->point, code, code->length)
			   : rpf_kernels->code_squared_distance(query->point, code, code->length);
}

float
rpf_query_score(const RpfQuery *query, const RpfCode *code)
{
	float sum = code_sum(query, code);

	return is_inner_product(query) ? query->ceiling - 2 * sum : sum;
}

/*
 * Let D be the true distance, G that to the code, e the code's error and a the alignment. Then
 * G^2 = D^2 + e^2 - 2 D t, where t is the part of the error along the query's offset and
 * |t| <= a e. That is G^2 - e^2 + t^2 = (D - t)^2, so D lies within a e of the root of
 * G^2 - e^2 (1 - a^2), which this returns. With a = 1 it is the triangle inequality.
 */
static double
unbiased_distance(double distance, double error, double alignment)
{
	double square = distance * distance - error * error * (1 - alignment * alignment);

	return distance > 0 && square > 0 ? sqrt(square) : 0;
}

/*
 * For inner product, the code's error changes <query, point> by at most `along` times the query's
 * norm. Each of the two points was rounded, and the sum's terms come to at most twice the product
 * of their norms, since a code is less than twice as long as its point.
 *
 * For the others, rounding moves each point, and the sum's error is a share of the distance itself.
 * Both go into the distance to the code before that is turned into bounds on the true one.
 */
static inline RpfBounds
bounds_from_sum(const RpfQuery *query, const RpfRowCode *row, float sum)
{
	double along = query->alignment * row->error;
	double lower;
	double upper;
	RpfBounds bounds;

	if (is_inner_product(query))
	{
		double dot = sum;
		double slack = (along + SMALLEST_DISTANCE) * query->norm +
					   (2.0 * query->rounding + 2.0 * query->summing) * row->norm * query->norm;

		lower = query->ceiling - 2 * (dot + slack);
		upper = query->ceiling - 2 * (dot - slack);
	}
	else
	{
		double distance = sqrtf(sum);
		double slack = query->rounding * (query->norm + row->norm) +
					   query->summing * (distance + row->error) + SMALLEST_DISTANCE;

		lower = unbiased_distance(distance - slack, row->error, query->alignment) - along;
		upper = unbiased_distance(distance + slack, row->error, query->alignment) + along;
		lower = lower > 0 ? lower * lower : 0;
		upper *= upper;
	}
	/* The other row's value is rounded too, and the conversion to a float must not round down. */
	bounds.score = (float) (upper + 2 * query->heeded_slack * operator_slack(query, upper) +
							fabs(upper) * 2 * FLT_EPSILON);
	lower -= operator_slack(query, lower);
	upper += operator_slack(query, upper);

	if (query->frame->metric == RPF_METRIC_L2)
	{
		lower = sqrt(lower > 0 ? lower : 0);
		upper = sqrt(upper);
	}
	bounds.lower = query->value_base + query->value_unit * lower;
	bounds.upper = query->value_base + query->value_unit * upper;
	return bounds;
}

RpfBounds
rpf_query_bounds(const RpfQuery *query, const RpfRowCode *row)
{
	return bounds_from_sum(query, row, code_sum(query, &row->code));
}

/* In two loops, a CPU works on the roots of several rows at once. Sums wait in the scores. */
void
rpf_query_bound_rows(const RpfQuery *query, const RpfRowCode *rows, int count, RpfBounds *bounds)
{
	for (int i = 0; i < count; i++)
		bounds[i].score = code_sum(query, &rows[i].code);
	for (int i = 0; i < count; i++)
		bounds[i] = bounds_from_sum(query, &rows[i], bounds[i].score);
}

/* The inverse of the last step above, with the same allowances as bounds.score. */
double
rpf_query_score_limit(const RpfQuery *query, double value)
{
	double score = (value - query->value_base) / query->value_unit;

	if (query->frame->metric == RPF_METRIC_L2)
		score *= fabs(score);
	score = fmax(score, -FLT_MAX);
	if (isinf(score))
		return score;
	return score + (1 + query->heeded_slack) * operator_slack(query, score) +
		   fabs(score) * 2 * FLT_EPSILON;
}

/*
 * The distance came from a float sum and is squared in floats, hence the first factor. An inner
 * product's score is |q|^2 + M^2 - 2 <q, x> with M the largest norm, so it is never below the
 * squared distance, except by the rounding of its three sums. Together they err by 2 summing
 * ceiling.
 */
float
rpf_query_floor(const RpfQuery *query, float distance)
{
	float least = distance * (1 - 2 * query->summing) - query->distance_slack;
	float score = least > 0 ? least * least : 0;

	return is_inner_product(query) ? score - 4 * query->summing * query->ceiling : score;
}

/*
 * In the terms of unbiased_distance(), a code scores D^2 + e^2 - 2 D t. This allows for a t of
 * LIKELY_SIGMAS, since a rarer one costs a miss and not a wrong order.
 */
double
rpf_query_code_limit(const RpfQuery *query, double limit, double error)
{
	double along = error * query->alignment * (LIKELY_SIGMAS / SAFE_SIGMAS);

	/* An exact search has the error in its floors already. */
	if (query->is_certain || isinf(limit))
		return limit;
	if (is_inner_product(query))
		return limit + 2 * along * query->norm;
	return limit + error * error + 2 * along * sqrt(fmax(limit, 0));
}

RpfCentreScore
rpf_query_score_centre(const RpfQuery *query, const RpfCode *centre)
{
	int sketch = query->frame->sketch;
	float gain = sketch_gain(query->frame);
	float square;

	if (is_inner_product(query))
	{
		float dot = rpf_kernels->code_dot(query->point, centre, sketch);

		return (RpfCentreScore){query->ceiling - 2 * gain * dot, query->norm / sqrtf(gain)};
	}
	square = rpf_kernels->code_squared_distance(query->point, centre, sketch);
	return (RpfCentreScore){gain * square, sqrtf(square)};
}

/*
 * By the triangle inequality, a row between `inner` and `outer` from the centre is at least as far
 * from the query as that shell is. A distance over the sketch is never more than the whole one. For
 * inner product, Cauchy-Schwarz gives <u, r> <= |u| outer. Radii were measured to the rows' codes,
 * which distance_slack makes up for.
 */
static inline float
shell_floor(const RpfQuery *query, RpfCentreScore scored, float inner, float outer)
{
	float slack = 2 * query->summing * (scored.norm + outer);
	float distance = scored.norm > outer ? scored.norm - outer : inner - scored.norm;

	if (!is_inner_product(query))
		return rpf_query_floor(query, distance - slack);
	/* A sketch bounds distances from below, but says nothing certain of inner products. */
	if (query->frame->sketch < query->frame->length)
		return -FLT_MAX;
	return scored.base - 2 * scored.norm * (outer + slack + query->distance_slack) -
		   4 * query->summing * query->ceiling;
}

float
rpf_query_leaf_floor(const RpfQuery *query, RpfCentreScore scored, float radius)
{
	return shell_floor(query, scored, 0, radius);
}

/* The copy tells the compiler that no floor overwrites the query, so it can use vectors. */
void
rpf_query_radius_floors(const RpfQuery *query, RpfCentreScore scored, const float *radii, int count,
						float *floors)
{
	const RpfQuery copy = *query;

	for (int i = 0; i < count; i++)
	{
		float floor = shell_floor(&copy, scored, radii[i], radii[i]);

		floors[i] = isfinite(radii[i]) ? floor : radii[i];
	}
}

/*
 * The mean score of the leaf's rows, less a share of their squared spread. A wide leaf's nearest
 * row is further below its mean than a tight one's, but by less than its centre alone would
 * suggest.
 */
float
rpf_query_leaf_key(const RpfQuery *query, RpfCentreScore scored, float spread)
{
	float square = sketch_gain(query->frame) * spread * spread;
	float mean = is_inner_product(query) ? scored.base : scored.base + square;

	return mean - SPREAD_CREDIT * square;
}

/*
 * A level l stands for (l - midpoint) times the row's scale, and u is rounded to `step` times the
 * weights. So -2 <u, r> is (slope * sum of l * weight + shift) * scale. The code's error is a share
 * of the row's radius, and about 1 / sqrt(sketch) of it lies along u.
 */
void
rpf_query_for_leaf(const RpfQuery *query, const RpfCode *centre, RpfCentreScore scored, int bits,
				   RpfLeafQuery *leaf_query)
{
	int sketch = query->frame->sketch;
	float gain = sketch_gain(query->frame);
	float offset[RPF_MAX_SKETCH];
	float step;

	if (!is_inner_product(query))
		rpf_kernels->code_subtract(query->point, centre, sketch, offset);
	step = rpf_kernels->quantize(is_inner_product(query) ? query->point : offset, sketch, 8,
								 leaf_query->weights);
	memset(leaf_query->weights + sketch, 0, RPF_LANES);

	leaf_query->base = scored.base;
	leaf_query->curvature = is_inner_product(query) ? 0 : gain;
	leaf_query->slope = -2 * gain * step;
	leaf_query->shift = -leaf_query->slope * (float) ((1 << bits) - 1) / 2 *
						(float) rpf_kernels->sum_bytes(leaf_query->weights, sketch);
	leaf_query->standard_error_base = sketch_standard_error(query, scored);
	leaf_query->standard_error_slope =
		2 * gain * rpf_short_code_error(bits) * scored.norm / sqrtf((float) sketch);
}

RpfApproach
rpf_query_approach(const RpfQuery *query, const RpfCode *centre, RpfCentreScore scored)
{
	float distance =
		is_inner_product(query) ? rpf_plain_approach(query->point, centre).distance : scored.norm;

	return (RpfApproach){scored.base, distance, sketch_gain(query->frame),
						 sketch_standard_error(query, scored)};
}

/*
 * This gives rpf_query_leaf_key(). An inner product's score is the squared distance less the
 * point's squared norm, but for a constant, and the parent's own norm is in its score already.
 */
float
rpf_child_bias(RpfMetric metric, const RpfCode *child, float spread, const RpfCode *parent)
{
	float offset[RPF_MAX_SKETCH];
	int sketch = parent->length;

	if (!rpf_metric_is_product(metric))
		return (1 - SPREAD_CREDIT) * spread * spread;
	rpf_kernels->code_decode(child, sketch, offset);
	rpf_kernels->code_subtract(offset, parent, sketch, offset);
	return -rpf_dot(offset, offset, sketch) - 2 * rpf_kernels->code_dot(offset, parent, sketch) -
		   SPREAD_CREDIT * spread * spread;
}

/* Of a 10-bit code this reads only the high bytes, which takes half the time. */
static float
rough_score(const RpfQuery *query, const RpfCode *code)
{
	RpfCode high = {code->data, 4 * code->scale, code->length, 8};

	return rpf_query_score(query, code->bits == 10 ? &high : code);
}

/*
 * The two bits that are left out move each element by at most three steps, and a tenth more covers
 * the rounding.
 *
 * distance_slack has the code's own error and the rounding of both points. For inner product such a
 * move changes the score by twice as much times the query's norm, and the sum is rounded as in
 * rpf_query_floor().
 */
static float
floor_from_rough_score(const RpfQuery *query, const RpfCode *code, float score)
{
	float moved = code->bits == 10 ? 3.1F * code->scale * sqrtf(code->length) : 0;

	if (!isfinite(score)) /* damage, which the caller reports */
		return score;
	if (!is_inner_product(query))
		return rpf_query_floor(query, sqrtf(score) - moved);
	return score - 2 * query->norm * (query->distance_slack + moved) -
		   4 * query->summing * query->ceiling;
}

/* In two short loops, a CPU works on several rows at once. In one it waits for each row's root. */
void
rpf_query_code_floors(const RpfQuery *query, const RpfCode *codes, int count, RpfLines *ahead,
					  float *floors)
{
	for (int i = 0; i < count; i++)
	{
		size_t size = rpf_code_size(codes[i].length, codes[i].bits);

		rpf_load_lines(ahead, (int) (size / RPF_CACHE_LINE) + 1);
		floors[i] = rough_score(query, &codes[i]);
	}
	for (int i = 0; i < count; i++)
		floors[i] = floor_from_rough_score(query, &codes[i], floors[i]);
}
