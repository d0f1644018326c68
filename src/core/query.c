#include "core/query.h"

#include <float.h>
#include <string.h>

/* A normal variable strays beyond this many standard deviations with a chance near 1e-12. */
#define SAFE_DEVIATIONS 7.1F
#define LIKELY_DEVIATIONS 3.0F

/* What conversion and rotation do to a point: several times the usual, and the worst possible. */
#define LIKELY_ROUNDING 1e-6F
#define WORST_ROUNDING 5e-6F

/* Shorter distances underflow when a float squares them. */
#define SMALLEST_GAP 1e-16F

/* The operators' own error, as a share of the product of their arguments' norms. */
#define OPERATOR_ROUNDING 2.3e-16

#define SPREAD_CREDIT 0.6F

static bool
is_inner_product(const RpfQuery *query)
{
	return query->frame->metric == RPF_METRIC_IP;
}

/* Squares over the sketch, times this, estimate squares over the whole point. */
static float
sketch_gain(const RpfFrame *frame)
{
	return (float) frame->length / (float) frame->sketch;
}

/* The standard deviation of a score estimated from the sketch alone. */
static float
sketch_doubt(const RpfQuery *query, RpfLeafView view)
{
	const RpfFrame *frame = query->frame;

	if (frame->sketch == frame->length)
		return 0;
	return sqrtf(2 * (1 - 1 / sketch_gain(frame)) / (float) frame->sketch) *
		   (is_inner_product(query) ? query->ceiling : view.base);
}

static void
set_tolerances(RpfQuery *query, RpfExtent extent, bool is_exact)
{
	float length = (float) query->frame->length;

	query->norm = rpf_norm(query->point, query->frame->length);
	query->is_exact = is_exact;
	query->alignment = is_exact ? 1 : fminf(1, SAFE_DEVIATIONS / sqrtf(length));
	query->rounding = is_exact ? WORST_ROUNDING : LIKELY_ROUNDING;
	query->summing = (length / 32 + 10) * FLT_EPSILON / 2;
	query->blur = extent.max_error + SMALLEST_GAP +
				  (WORST_ROUNDING + 2 * query->summing) * (query->norm + extent.max_norm);
	query->ceiling = query->norm * query->norm + extent.max_norm * extent.max_norm;
}

static double
operator_rounding(const RpfFrame *frame)
{
	return OPERATOR_ROUNDING * ((double) frame->length / RPF_LANES + 2 * RPF_LANES);
}

static bool
prepare_inner_product(RpfQuery *query, const RpfVector *vector, RpfExtent extent)
{
	const RpfFrame *frame = query->frame;
	RpfVector origin = {frame->origin, frame->dimensions, true};
	double scale;
	double norm = rpf_scaled_norm(vector, &scale) / scale;
	double origin_norm = rpf_scaled_norm(&origin, &scale) / scale;
	double largest = norm * (origin_norm + extent.max_norm / frame->scale);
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

bool
rpf_query_prepare(RpfQuery *query, const RpfVector *vector, RpfExtent extent, float aim_norm,
				  bool is_exact)
{
	const RpfFrame *frame = query->frame;

	if (is_inner_product(query))
	{
		if (!rpf_frame_aim(frame, vector, aim_norm > 1e-6F ? aim_norm : 1, query->point))
			return false;
		set_tolerances(query, extent, is_exact);
		return prepare_inner_product(query, vector, extent);
	}
	if (rpf_frame_place(frame, vector, query->point) != RPF_PLACED)
		return false;
	set_tolerances(query, extent, is_exact);
	query->value_base = 0;
	query->value_unit = 1 / frame->scale;
	query->score_slack = 0;
	if (frame->metric == RPF_METRIC_COSINE)
	{
		query->value_unit = 0.5 / frame->scale / frame->scale;
		query->score_slack = 4 * operator_rounding(frame) / query->value_unit;
	}
	return query->score_slack < 1e30;
}

void
rpf_query_from_row(RpfQuery *query, const RpfCode *row, RpfExtent extent)
{
	const RpfFrame *frame = query->frame;

	if (is_inner_product(query))
	{
		RpfVector origin = {frame->origin, frame->dimensions, true};
		double scale;
		double origin_norm = rpf_scaled_norm(&origin, &scale) * (frame->scale / scale);
		float norm;

		/* The row's direction from zero, not from the origin: -(-origin - row). */
		rpf_frame_aim(frame, &origin, (float) -fmin(origin_norm, RPF_MAX_NORM), query->point);
		rpf_kernels->code_subtract(query->point, row, frame->length, query->point);
		norm = rpf_norm(query->point, frame->length);
		rpf_rescale(query->point, norm > SMALLEST_GAP ? -extent.max_norm / norm : 0, frame->length);
	}
	else
		rpf_kernels->code_decode(row, frame->length, query->point);
	set_tolerances(query, extent, false);
}

float
rpf_query_score(const RpfQuery *query, const RpfCode *code)
{
	if (is_inner_product(query))
		return query->ceiling - 2 * rpf_kernels->code_dot(query->point, code, code->length);
	return rpf_kernels->code_gap(query->point, code, code->length);
}

/*
 * With D the true distance, G that to the code, e the error and a the alignment,
 * |G^2 - D^2 - e^2| <= 2 a e D, and so D is within a e of what this returns.
 */
static double
unbiased_gap(double gap, double error, double alignment)
{
	double square = gap * gap - error * error * (1 - alignment * alignment);

	return gap > 0 && square > 0 ? sqrt(square) : 0;
}

RpfBounds
rpf_query_bounds(const RpfQuery *query, const RpfRowCode *row)
{
	double along = query->alignment * row->error;
	double lower;
	double upper;

	RpfBounds bounds;

	if (is_inner_product(query))
	{
		double dot = rpf_kernels->code_dot(query->point, &row->code, row->code.length);
		double doubt = (along + SMALLEST_GAP) * query->norm +
					   (2.0 * query->rounding + 2.0 * query->summing) * row->norm * query->norm;

		lower = query->ceiling - 2 * (dot + doubt);
		upper = query->ceiling - 2 * (dot - doubt);
	}
	else
	{
		double gap = sqrtf(rpf_kernels->code_gap(query->point, &row->code, row->code.length));
		double slack = query->rounding * (query->norm + row->norm) +
					   query->summing * (gap + row->error) + SMALLEST_GAP;

		lower = unbiased_gap(gap - slack, row->error, query->alignment) - along;
		upper = unbiased_gap(gap + slack, row->error, query->alignment) + along;
		lower = lower > 0 ? lower * lower : 0;
		upper *= upper;
	}
	lower -= query->score_slack;
	upper += query->score_slack;
	bounds.score = (float) (upper + query->score_slack + fabs(upper) * 2 * FLT_EPSILON);

	if (query->frame->metric == RPF_METRIC_L2)
	{
		lower = sqrt(lower);
		upper = sqrt(upper);
	}
	bounds.lower = query->value_base + query->value_unit * lower;
	bounds.upper = query->value_base + query->value_unit * upper;
	return bounds;
}

float
rpf_query_floor(const RpfQuery *query, float gap)
{
	float least = gap * (1 - 2 * query->summing) - query->blur;
	float score = least > 0 ? least * least : 0;

	return is_inner_product(query) ? score - 4 * query->summing * query->ceiling : score;
}

double
rpf_query_code_limit(const RpfQuery *query, double limit, double error)
{
	double along = error * query->alignment * (LIKELY_DEVIATIONS / SAFE_DEVIATIONS);

	/* An exact search has the error in its floors already. */
	if (query->is_exact || isinf(limit))
		return limit;
	if (is_inner_product(query))
		return limit + 2 * along * query->norm;
	return limit + error * error + 2 * along * sqrt(fmax(limit, 0));
}

RpfLeafView
rpf_query_view_leaf(const RpfQuery *query, const RpfCode *centre)
{
	int sketch = query->frame->sketch;
	float gain = sketch_gain(query->frame);
	float gap;

	if (is_inner_product(query))
	{
		float dot = rpf_kernels->code_dot(query->point, centre, sketch);

		return (RpfLeafView){query->ceiling - 2 * gain * dot, query->norm / sqrtf(gain)};
	}
	gap = rpf_kernels->code_gap(query->point, centre, sketch);
	return (RpfLeafView){gain * gap, sqrtf(gap)};
}

float
rpf_query_shell_floor(const RpfQuery *query, RpfLeafView view, float inner, float outer)
{
	float slack = 2 * query->summing * (view.pull + outer);
	float gap = view.pull > outer ? view.pull - outer : inner - view.pull;

	if (!is_inner_product(query))
		return rpf_query_floor(query, gap - slack);
	/* A sketch bounds distances from below, but says nothing certain of inner products. */
	if (query->frame->sketch < query->frame->length)
		return -FLT_MAX;
	return view.base - 2 * view.pull * (outer + slack + query->blur) -
		   4 * query->summing * query->ceiling;
}

/*
 * The mean score of the leaf's rows, less a share of their squared spread. A wide leaf's nearest
 * row is further below its mean than a tight one's, but by less than its centre alone would
 * suggest.
 */
float
rpf_query_leaf_key(const RpfQuery *query, RpfLeafView view, float spread)
{
	float square = sketch_gain(query->frame) * spread * spread;
	float mean = is_inner_product(query) ? view.base : view.base + square;

	return mean - SPREAD_CREDIT * square;
}

void
rpf_query_probe(const RpfQuery *query, const RpfCode *centre, RpfLeafView view, int bits,
				RpfProbe *probe)
{
	int sketch = query->frame->sketch;
	float gain = sketch_gain(query->frame);
	float offset[RPF_MAX_SKETCH];
	float step;

	if (!is_inner_product(query))
		rpf_kernels->code_subtract(query->point, centre, sketch, offset);
	step = rpf_kernels->quantize(is_inner_product(query) ? query->point : offset, sketch, 8,
								 probe->weights);
	memset(probe->weights + sketch, 0, RPF_LANES);

	probe->base = view.base;
	probe->curvature = is_inner_product(query) ? 0 : gain;
	probe->slope = -2 * gain * step;
	probe->shift = -probe->slope * (float) ((1 << bits) - 1) / 2 *
				   (float) rpf_kernels->sum_bytes(probe->weights, sketch);
	probe->doubt_base = sketch_doubt(query, view);
	probe->doubt_slope = 2 * gain * rpf_short_code_error(bits) * view.pull / sqrtf((float) sketch);
}
