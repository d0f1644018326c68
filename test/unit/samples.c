#include "samples.h"

#include <string.h>

int
random_below(int limit)
{
	return (int) rpf_random_below(&test_random, limit);
}

double
random_between(double low, double high)
{
	return low + (high - low) * rpf_random_fraction(&test_random);
}

/* Twelve uniform terms have variance one. Integers keep it quick under an emulator. */
double
random_normal(void)
{
	int64_t sum = 0;

	for (int i = 0; i < 6; i++)
	{
		uint64_t bits = rpf_random_next(&test_random);

		sum += (int64_t) (int32_t) bits + (int32_t) (bits >> 32);
	}
	return (double) sum * 0x1p-32;
}

float *
random_point(int length)
{
	return (float *) random_vector(length, RPF_FLOAT32, 0, 1).elements;
}

RpfVector
random_vector(int length, RpfElementType type, double offset, double spread)
{
	size_t element_size = rpf_element_size(type);
	RpfVector vector = {test_allocate(element_size * length), length, .type = type};

	for (int i = 0; i < length; i++)
		set_element(&vector, i, offset + spread * random_normal());
	return vector;
}

void
set_element(const RpfVector *vector, int i, double value)
{
	if (vector->type == RPF_FLOAT64)
		((double *) vector->elements)[i] = value;
	else
		((float *) vector->elements)[i] = (float) value;
}

RpfFrame *
new_frame(RpfMetric metric, int dimensions)
{
	RpfFrame *frame = test_allocate(rpf_frame_size(dimensions));

	rpf_frame_init(frame, metric, dimensions, rpf_random_next(&test_random));
	return frame;
}

RpfFrame *
fitted_frame(RpfMetric metric, const RpfVector *vectors, int count)
{
	RpfFrame *frame = new_frame(metric, vectors[0].length);

	rpf_frame_fit(frame, vectors, count, NEW(double, count));
	return frame;
}

float *
place(const RpfFrame *frame, const RpfVector *vector)
{
	float *point = NEW(float, frame->length);

	CHECK(rpf_frame_place(frame, vector, point) == RPF_PLACED);
	return point;
}

RpfRowCode
encode_with(const float *point, int length, int bits)
{
	void *data = test_allocate(rpf_code_size(length, bits));
	RpfRowCode row = rpf_encode(point, length, bits, INFINITY, data);

	CHECK(row.code.bits == bits);
	return row;
}

float
plain_element(const RpfCode *code, int i)
{
	const int8_t *bytes = code->data;
	uint32_t low_bits;

	if (code->bits == 32)
		return ((const float *) code->data)[i];
	if (code->bits == 16)
		return code->scale * (float) ((const int16_t *) code->data)[i];
	if (code->bits == 8)
		return code->scale * (float) bytes[i];
	memcpy(&low_bits, bytes + code->length + i / 16 * sizeof(low_bits), sizeof(low_bits));
	return code->scale * (float) (4 * bytes[i] + (int) ((low_bits >> (i % 16 * 2)) & 3));
}

double
plain_dot(const float *a, const float *b, int length)
{
	double sum = 0;

	for (int i = 0; i < length; i++)
		sum += (double) a[i] * b[i];
	return sum;
}

double
plain_distance(const float *a, const float *b, int length)
{
	double sum = 0;

	for (int i = 0; i < length; i++)
		sum += ((double) a[i] - b[i]) * ((double) a[i] - b[i]);
	return sqrt(sum);
}

double
plain_norm(const float *point, int length)
{
	return sqrt(plain_dot(point, point, length));
}
