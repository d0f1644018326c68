#include "core/distance.h"

#include <math.h>

#include "core/kernels.h"

/* Sums in this range lost nothing to overflow or underflow, and can be multiplied in pairs. */
static bool
is_moderate(double sum)
{
	return fabs(sum) > 1e-140 && fabs(sum) < 1e140;
}

static double
dot(const RpfVector *a, const RpfVector *b)
{
	return a->type == RPF_FLOAT64 ? rpf_kernels->dot_f64(a->elements, b->elements, a->length)
								  : rpf_kernels->dot_f32(a->elements, b->elements, a->length);
}

static double
scaled_dot(const RpfVector *a, double a_scale, const RpfVector *b, double b_scale)
{
	double sum = 0;

	for (int i = 0; i < a->length; i++)
		sum += (rpf_element(a, i) * a_scale) * (rpf_element(b, i) * b_scale);
	return sum;
}

int
rpf_find_non_finite(const RpfVector *vector)
{
	if (isfinite(dot(vector, vector)))
		return -1;
	for (int i = 0; i < vector->length; i++)
		if (!isfinite(rpf_element(vector, i)))
			return i;
	return -1;
}

double
rpf_largest_element(const RpfVector *vector)
{
	double largest = 0;

	for (int i = 0; i < vector->length; i++)
	{
		double magnitude = fabs(rpf_element(vector, i));

		largest = magnitude > largest ? magnitude : largest;
	}
	return largest;
}

double
rpf_unit_scale(double magnitude)
{
	int exponent = 0;

	if (isfinite(magnitude))
		(void) frexp(magnitude, &exponent);
	else
		exponent = 1024;
	return ldexp(1, exponent > 960 ? -960 : exponent < -960 ? 960 : -exponent);
}

double
rpf_scaled_norm(const RpfVector *vector, double *scale)
{
	double sum = dot(vector, vector);

	*scale = 1;
	if (is_moderate(sum))
		return sqrt(sum);
	*scale = rpf_unit_scale(rpf_largest_element(vector));
	return sqrt(scaled_dot(vector, *scale, vector, *scale));
}

double
rpf_vector_norm(const RpfVector *vector)
{
	double scale;
	double scaled = rpf_scaled_norm(vector, &scale);

	return scaled / scale;
}

static bool
both_finite(const RpfVector *a, const RpfVector *b)
{
	return rpf_find_non_finite(a) < 0 && rpf_find_non_finite(b) < 0;
}

static double
squared_distance(const RpfVector *a, const RpfVector *b)
{
	return a->type == RPF_FLOAT64
			   ? rpf_kernels->squared_distance_f64(a->elements, b->elements, a->length)
			   : rpf_kernels->squared_distance_f32(a->elements, b->elements, a->length);
}

static double
l2_distance(const RpfVector *a, const RpfVector *b)
{
	double sum = squared_distance(a, b);
	double largest = 0;
	double scale;

	if (is_moderate(sum) || (sum == 0 && a->type == RPF_FLOAT32))
		return sqrt(sum);
	if (!both_finite(a, b))
		return NAN;

	for (int i = 0; i < a->length; i++)
	{
		double difference = fabs(rpf_element(a, i) - rpf_element(b, i));

		largest = difference > largest ? difference : largest;
	}
	scale = rpf_unit_scale(largest);
	sum = 0;
	for (int i = 0; i < a->length; i++)
	{
		double difference = (rpf_element(a, i) - rpf_element(b, i)) * scale;

		sum += difference * difference;
	}
	return sqrt(sum) / scale;
}

static double
cosine_distance(const RpfVector *a, const RpfVector *b)
{
	double a_square = dot(a, a);
	double b_square = dot(b, b);
	double product;
	double similarity;

	if (is_moderate(a_square) && is_moderate(b_square))
		product = dot(a, b);
	else
	{
		double a_scale = rpf_unit_scale(rpf_largest_element(a));
		double b_scale = rpf_unit_scale(rpf_largest_element(b));

		a_square = scaled_dot(a, a_scale, a, a_scale);
		b_square = scaled_dot(b, b_scale, b, b_scale);
		if (!both_finite(a, b) || a_square == 0 || b_square == 0)
			return NAN;
		product = scaled_dot(a, a_scale, b, b_scale);
	}
	similarity = product / sqrt(a_square * b_square);
	return 1 - (similarity > 1 ? 1 : similarity < -1 ? -1 : similarity);
}

static double
negative_inner_product(const RpfVector *a, const RpfVector *b)
{
	double sum = dot(a, b);
	double a_scale;
	double b_scale;

	/* Subtracting from zero never gives minus zero. */
	if (isfinite(sum))
		return 0 - sum;
	if (!both_finite(a, b))
		return NAN;

	/* Terms overflowed, but they may cancel. */
	a_scale = rpf_unit_scale(rpf_largest_element(a));
	b_scale = rpf_unit_scale(rpf_largest_element(b));
	return 0 - ldexp(scaled_dot(a, a_scale, b, b_scale), -ilogb(a_scale) - ilogb(b_scale));
}

double
rpf_distance(RpfMetric metric, const RpfVector *a, const RpfVector *b)
{
	if (metric == RPF_METRIC_L2)
		return l2_distance(a, b);
	return metric == RPF_METRIC_COSINE ? cosine_distance(a, b) : negative_inner_product(a, b);
}

/* In two loops, a CPU works on the roots of several at once. */
void
rpf_distances(RpfMetric metric, const RpfVector *vectors, int count, const RpfVector *b,
			  double *out)
{
	for (int i = 0; i < count; i++)
		out[i] = metric == RPF_METRIC_L2 ? squared_distance(&vectors[i], b)
										 : rpf_distance(metric, &vectors[i], b);
	for (int i = 0; i < count && metric == RPF_METRIC_L2; i++)
		out[i] = is_moderate(out[i]) ? sqrt(out[i]) : l2_distance(&vectors[i], b);
}
