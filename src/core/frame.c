#include "core/frame.h"

#include <math.h>
#include <string.h>

#include "core/code.h"
#include "core/random.h"
#include "core/select.h"

/*
 * Stored points depend on this. test/unit/test_frame.c shows that it spreads even a single spike.
 */
#define ROTATION_ROUNDS 4

/* Rows this many times the median's size do not count towards the origin. */
#define OUTLIER_RATIO 1024

/* Averaging a sample in doubles errs by less than this share of the rows' size. */
#define MEAN_ROUNDING 1e-11

/* From this many dimensions on, padding takes too little of a direction's length to matter. */
#define PADDING_NEGLIGIBLE 512

/*
 * An operator that sums in floats finds a cosine only between these norms. Outside them the squares
 * overflow or vanish, and its value has nothing to do with the vector's direction.
 */
#define LEAST_FLOAT_NORM 1e-14
#define MOST_FLOAT_NORM 1e18

/* Each is a byte, since every statement copies the frame. */
static int8_t *
frame_signs(const RpfFrame *frame)
{
	return (int8_t *) (frame->origin + frame->dimensions);
}

size_t
rpf_frame_size(int dimensions)
{
	return sizeof(RpfFrame) + sizeof(double) * dimensions +
		   ROTATION_ROUNDS * (size_t) RPF_ROUND_TO_LANES(dimensions);
}

void
rpf_frame_init(RpfFrame *frame, RpfMetric metric, int dimensions, uint64_t seed)
{
	RpfRandom random = rpf_random_stream(seed, UINT64_MAX);
	int8_t *signs;

	frame->metric = metric;
	frame->dimensions = dimensions;
	frame->length = RPF_ROUND_TO_LANES(dimensions);
	frame->sketch = rpf_sketch_length(dimensions);
	frame->scale = 1;
	memset(frame->origin, 0, sizeof(double) * dimensions);

	signs = frame_signs(frame);
	for (int i = 0; i < ROTATION_ROUNDS * frame->length; i += 64)
	{
		uint64_t bits = rpf_random_next(&random);

		for (int bit = 0; bit < 64; bit++)
			signs[i + bit] = (int8_t) (1 - 2 * (int) ((bits >> bit) & 1));
	}
}

/*
 * A Hadamard transform needs a power of two. Taking the first and the last such block in turn,
 * and folding the halves in between, mixes any length without padding it further.
 */
static void
rotate(const RpfFrame *frame, float *point)
{
	int length = frame->length;
	int block = 1 << (31 - __builtin_clz((unsigned) length));

	for (int round = 0; round < ROTATION_ROUNDS; round++)
	{
		rpf_kernels->multiply(point, frame_signs(frame) + round * length, length);
		rpf_kernels->hadamard(round % 2 == 0 ? point : point + length - block, block);
		/*
		 * The first round misses the coordinates at the end, and the second is there to take them.
		 * A fold between the two would move part of them to the front, which the second misses.
		 */
		if (block < length && round > 0 && round + 1 < ROTATION_ROUNDS)
			rpf_kernels->fold(point, length);
	}
}

/* Multiplying by both factors in turn normalises a vector. One factor could overflow. */
typedef struct Normaliser
{
	double coarse;
	double fine;
} Normaliser;

static Normaliser
to_unit_length(const RpfVector *vector)
{
	Normaliser factors;
	double norm = rpf_scaled_norm(vector, &factors.coarse);

	factors.fine = norm > 0 ? 1 / norm : 0;
	return factors;
}

static Normaliser
normaliser_for(const RpfFrame *frame, const RpfVector *vector)
{
	return rpf_metric_normalises(frame->metric) ? to_unit_length(vector) : (Normaliser){1, 1};
}

static inline double
normalised(const RpfVector *vector, int i, Normaliser factors)
{
	return rpf_element(vector, i) * factors.coarse * factors.fine;
}

static double
largest_offset(const RpfFrame *frame, const RpfVector *vector)
{
	Normaliser factors = normaliser_for(frame, vector);
	double largest = 0;

	for (int i = 0; i < frame->dimensions; i++)
	{
		double offset = fabs(normalised(vector, i, factors) - frame->origin[i]);

		largest = offset > largest ? offset : largest;
	}
	return largest;
}

/* The median of the vectors' non-zero offsets from the origin, or zero. */
static double
typical_offset(const RpfFrame *frame, const RpfVector *vectors, int count, double *scratch)
{
	int found = 0;

	for (int row = 0; row < count; row++)
	{
		scratch[found] = largest_offset(frame, &vectors[row]);
		found += scratch[found] > 0;
	}
	return found > 0 ? rpf_select(scratch, found, (found - 1) / 2) : 0;
}

void
rpf_frame_fit(RpfFrame *frame, const RpfVector *vectors, int count, double *scratch)
{
	double size = typical_offset(frame, vectors, count, scratch);
	double spread;
	int kept = 0;

	for (int row = 0; row < count; row++)
	{
		scratch[row] = largest_offset(frame, &vectors[row]) / OUTLIER_RATIO;
		kept += scratch[row] <= size;
	}
	for (int row = 0; row < count; row++)
	{
		Normaliser factors;

		if (scratch[row] > size)
			continue;
		factors = normaliser_for(frame, &vectors[row]);
		factors.fine /= kept;
		for (int i = 0; i < frame->dimensions; i++)
			frame->origin[i] += normalised(&vectors[row], i, factors);
	}
	for (int i = 0; i < frame->dimensions; i++)
		if (!isfinite(frame->origin[i]))
			frame->origin[i] = 0;

	/* Equal rows differ from their mean by rounding alone, which says nothing of later rows. */
	spread = typical_offset(frame, vectors, count, scratch);
	frame->scale = rpf_unit_scale(spread > size * MEAN_ROUNDING ? spread : size);
}

static void
pad_and_rotate(const RpfFrame *frame, float *point)
{
	memset(point + frame->dimensions, 0, sizeof(float) * (frame->length - frame->dimensions));
	rotate(frame, point);
}

static bool
defeats_operator(const RpfFrame *frame, const RpfVector *vector, Normaliser factors)
{
	double norm = 1 / factors.coarse / factors.fine;

	return vector->is_summed_in_floats && rpf_metric_normalises(frame->metric) &&
		   (norm < LEAST_FLOAT_NORM || norm > MOST_FLOAT_NORM);
}

RpfPlacement
rpf_frame_place(const RpfFrame *frame, const RpfVector *vector, float *point)
{
	Normaliser factors = normaliser_for(frame, vector);
	RpfShift shift = {factors.coarse, factors.fine, frame->origin, frame->scale};

	if (factors.fine == 0)
		return RPF_NO_DIRECTION;
	if (defeats_operator(frame, vector, factors))
		return RPF_TOO_FAR;
	if (vector->type == RPF_FLOAT64)
		rpf_kernels->shift_f64(vector->elements, frame->dimensions, &shift, point);
	else
		rpf_kernels->shift_f32(vector->elements, frame->dimensions, &shift, point);
	pad_and_rotate(frame, point);
	return rpf_norm(point, frame->length) <= RPF_MAX_NORM ? RPF_PLACED : RPF_TOO_FAR;
}

bool
rpf_frame_aim(const RpfFrame *frame, const RpfVector *vector, float norm, float *point)
{
	Normaliser factors = to_unit_length(vector);

	for (int i = 0; i < frame->dimensions; i++)
		point[i] = (float) (normalised(vector, i, factors) * norm);
	pad_and_rotate(frame, point);
	return factors.fine > 0;
}

void
rpf_frame_random_direction(const RpfFrame *frame, uint64_t seed, float *direction)
{
	float norm;

	rpf_kernels->noise(seed, frame->length, direction);
	/* A direction with a part in the padding would understate margins and spreads. */
	if (frame->dimensions < frame->length && frame->dimensions < PADDING_NEGLIGIBLE)
		pad_and_rotate(frame, direction);

	norm = rpf_norm(direction, frame->length);
	if (norm > 0)
		rpf_rescale(direction, 1 / norm, frame->length);
}
