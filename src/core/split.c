#include "core/split.h"

#include <string.h>

#include "core/code.h"
#include "core/select.h"

/*
 * On the real sets, a quarter of the sample or a third of the steps reads 8 to 16% more pages. More
 * of either does not help all three.
 */
#define SAMPLE_ROWS 256
#define TWO_MEANS_STEPS 6
#define CUT_STEPS 4

/* Centres that start from splits this rough settle as well as those from finer ones. */
#define ROUGH_SAMPLE_ROWS 64
#define ROUGH_STEPS 3

/* Rows that this many random directions all fail to separate are taken to be equal. */
#define SEPARATION_ATTEMPTS 3

#define POLL_INTERVAL 1024
#define PREFETCH_ELEMENTS 2048
#define PROJECTED_AT_ONCE 16

/* So few are still in the CPU's cache from the split before. */
#define CACHED_ELEMENTS 65536

size_t
rpf_splitter_size(const RpfFrame *frame)
{
	return sizeof(RpfSplitter) + 64 + frame->sketch +
		   sizeof(float) * ((size_t) frame->length + (size_t) frame->sketch * (SAMPLE_ROWS + 1));
}

RpfSplitter *
rpf_splitter_init(void *memory, const RpfFrame *frame, RpfSplitRules rules, RpfRandom random,
				  void (*poll)(void))
{
	RpfSplitter *splitter = memory;
	char *arrays = (char *) (splitter + 1);

	*splitter = (RpfSplitter){.frame = frame, .rules = rules, .random = random, .poll = poll};
	splitter->direction = (float *) (arrays + (-(uintptr_t) arrays & 63));
	splitter->sum = splitter->direction + frame->length;
	splitter->sample = splitter->sum + frame->sketch;
	splitter->elements = (int8_t *) (splitter->sample + (size_t) SAMPLE_ROWS * frame->sketch);
	return splitter;
}

static RpfCode
refined_code(const RpfFrame *frame, const RpfSplit *split)
{
	return (RpfCode){split->elements, split->scale, (uint16_t) frame->sketch, 8};
}

/* Write out a split's unit direction. Returns its length: the frame's, or its sketch's. */
static int
write_direction(const RpfFrame *frame, const RpfSplit *split, float *direction)
{
	RpfCode code = refined_code(frame, split);

	if (split->elements == NULL)
	{
		rpf_frame_random_direction(frame, split->seed, direction);
		return frame->length;
	}
	rpf_kernels->code_decode(&code, frame->sketch, direction);
	return frame->sketch;
}

void
rpf_expand_split(const RpfFrame *frame, RpfSplit *split, float *space)
{
	split->expanded_length = write_direction(frame, split, space);
	split->expanded = space;
}

float
rpf_split_margin(const RpfFrame *frame, const RpfSplit *split, const RpfCode *point, float *scratch)
{
	RpfCode code = refined_code(frame, split);

	if (split->expanded != NULL)
		return rpf_kernels->code_dot(split->expanded, point, split->expanded_length) - split->cut;
	if (split->elements != NULL)
		return rpf_kernels->code_dot(point->data, &code, frame->sketch) - split->cut;
	rpf_frame_random_direction(frame, split->seed, scratch);
	return rpf_dot(point->data, scratch, frame->length) - split->cut;
}

/* Ask for the code that a pass over the members will need in a little while. */
static void
look_ahead(const RpfMember *members, int64_t count, int64_t i, int distance)
{
	if (i + distance < count)
		rpf_prefetch_code(&members[i + distance].code);
}

static int
look_ahead_distance(const RpfFrame *frame)
{
	return 2 + PREFETCH_ELEMENTS / (frame->length + 32);
}

static void
project(RpfSplitter *splitter, const RpfSplit *split, const RpfMember *members, int64_t count,
		double *projections)
{
	int length = write_direction(splitter->frame, split, splitter->direction);
	int distance = look_ahead_distance(splitter->frame);
	int step = distance > PROJECTED_AT_ONCE ? PROJECTED_AT_ONCE : 1;
	bool is_cached = count * length <= CACHED_ELEMENTS;

	for (int64_t first = 0; first < count; first += step)
	{
		int some = count - first < step ? (int) (count - first) : step;

		if (first % POLL_INTERVAL == 0)
			splitter->poll();
		for (int64_t i = first; i < first + some && !is_cached; i++)
			look_ahead(members, count, i, distance);
		rpf_kernels->code_dots(splitter->direction, &members[first].code, sizeof(RpfMember), some,
							   length, projections + first);
	}
}

static double
mean_of(const double *values, int64_t count)
{
	double sum = 0;

	for (int64_t i = 0; i < count; i++)
		sum += values[i];
	return sum / (double) count;
}

/* Algorithm 2: of `tries` random directions, the one along which the members vary most. */
static void
draw_direction(RpfSplitter *splitter, const RpfMember *members, int64_t count, double *projections,
			   RpfSplit *split)
{
	double widest = -1;

	*split = (RpfSplit){.seed = rpf_random_next(&splitter->random)};
	for (int i = 0; i < splitter->rules.tries && splitter->rules.tries > 1; i++)
	{
		RpfSplit drawn = {.seed = rpf_random_next(&splitter->random)};
		double spread = 0;
		double mean;

		project(splitter, &drawn, members, count, projections);
		mean = mean_of(projections, count);
		for (int64_t row = 0; row < count; row++)
			spread += (projections[row] - mean) * (projections[row] - mean);
		if (spread > widest)
		{
			widest = spread;
			*split = drawn;
		}
	}
}

/* Decode the members into splitter->sample, less their mean. */
static void
load_sample(RpfSplitter *splitter, const RpfMember *members, int count)
{
	int sketch = splitter->frame->sketch;
	int distance = look_ahead_distance(splitter->frame);

	memset(splitter->sum, 0, sizeof(float) * sketch);
	for (int i = 0; i < count; i++)
	{
		float *point = splitter->sample + (size_t) i * sketch;

		look_ahead(members, count, i, distance);
		rpf_kernels->code_decode(&members[i].code, sketch, point);
		rpf_kernels->add_scaled(splitter->sum, point, 1 / (float) count, sketch);
	}
	for (int i = 0; i < count; i++)
		rpf_kernels->add_scaled(splitter->sample + (size_t) i * sketch, splitter->sum, -1, sketch);
}

/*
 * Two-means on a centred sample. The two means lie on opposite sides of zero, so the sum of one
 * cluster gives both, and the direction between them. Returns false if a cluster is empty.
 */
static bool
two_means(RpfSplitter *splitter, int count)
{
	int sketch = splitter->frame->sketch;
	int steps = splitter->rules.is_rough ? ROUGH_STEPS : TWO_MEANS_STEPS;
	bool is_upper[SAMPLE_ROWS] = {false};
	float threshold = 0;
	int upper = 0;
	bool moved = true;

	memset(splitter->sum, 0, sizeof(float) * sketch);
	for (int step = 0; step < steps && moved; step++)
	{
		float norm;

		moved = false;
		for (int i = 0; i < count; i++)
		{
			const float *point = splitter->sample + (size_t) i * sketch;
			bool above = rpf_dot(point, splitter->direction, sketch) > threshold;

			if (above == is_upper[i])
				continue;
			rpf_kernels->add_scaled(splitter->sum, point, above ? 1 : -1, sketch);
			upper += above ? 1 : -1;
			is_upper[i] = above;
			moved = true;
		}
		norm = rpf_norm(splitter->sum, sketch);
		if (upper == 0 || upper == count || !(norm > 1e-18F) || !isfinite(norm))
			return false;
		memset(splitter->direction, 0, sizeof(float) * sketch);
		rpf_kernels->add_scaled(splitter->direction, splitter->sum, 1 / norm, sketch);
		threshold = (norm / (float) upper - norm / (float) (count - upper)) / 2;
	}
	return true;
}

/* Leaves a random direction in the split if the sample gives nothing to refine it with. */
static void
refine_direction(RpfSplitter *splitter, RpfMember *members, int64_t count, double *scratch,
				 RpfSplit *split)
{
	int most = splitter->rules.is_rough ? ROUGH_SAMPLE_ROWS : SAMPLE_ROWS;
	int sampled = count < most ? (int) count : most;
	int sketch = splitter->frame->sketch;

	for (int i = 0; i < sampled && sampled < count; i++)
	{
		int64_t chosen = i + (int64_t) rpf_random_below(&splitter->random, count - i);
		RpfMember swapped = members[i];

		members[i] = members[chosen];
		members[chosen] = swapped;
	}
	draw_direction(splitter, members, sampled, scratch, split);
	write_direction(splitter->frame, split, splitter->direction);
	load_sample(splitter, members, sampled);
	if (!two_means(splitter, sampled))
		return;

	/* The rounded direction is the direction, so rounding it costs no accuracy later. */
	rpf_kernels->quantize(splitter->direction, sketch, 8, splitter->elements);
	*split = (RpfSplit){.elements = splitter->elements, .scale = 1};
	write_direction(splitter->frame, split, splitter->direction);
	split->scale = 1 / rpf_norm(splitter->direction, sketch);
}

/* A cut that leaves `rank` projections below it, or the nearest number that ties allow. */
static double
cut_at_rank(const double *projections, int64_t count, int64_t rank, double *scratch)
{
	double below = -INFINITY;
	double above = INFINITY;
	int64_t lower = 0;
	int64_t higher = 0;
	double value;

	memcpy(scratch, projections, sizeof(double) * count);
	value = rpf_select(scratch, count, rank);
	for (int64_t i = 0; i < count; i++)
	{
		lower += projections[i] < value;
		higher += projections[i] > value;
		if (projections[i] < value && projections[i] > below)
			below = projections[i];
		if (projections[i] > value && projections[i] < above)
			above = projections[i];
	}
	if (lower == 0 || (higher > 0 && count - higher - rank < rank - lower))
		return (value + above) / 2;
	return (below + value) / 2;
}

static double
balanced_cut(const double *projections, int64_t count, int leaf_size, double *scratch)
{
	double mean = mean_of(projections, count);
	double cut = mean;
	int64_t least = (count + 4) / 5;
	int64_t lower = 0;

	for (int step = 0;; step++)
	{
		double lower_sum = 0;

		lower = 0;
		for (int64_t i = 0; i < count; i++)
		{
			lower += projections[i] < cut;
			lower_sum += (projections[i] < cut) * (projections[i] - mean);
		}
		if (step == CUT_STEPS || lower == 0 || lower == count)
			break;
		cut = mean + (lower_sum / (double) lower - lower_sum / (double) (count - lower)) / 2;
	}

	/* Where two leaves can hold the rows, do not make three. */
	if (count <= 2 * (int64_t) leaf_size && count - leaf_size > least)
		least = count - leaf_size;
	if (lower < least)
		return cut_at_rank(projections, count, least, scratch);
	if (count - lower < least)
		return cut_at_rank(projections, count, count - least, scratch);
	return cut;
}

/* Returns false if all the projections are equal. Otherwise neither side is empty. */
static bool
choose_cut(RpfSplitter *splitter, const double *projections, int64_t count, double *scratch,
		   float *result)
{
	double lowest = projections[0];
	double highest = projections[0];
	double sum = 0; /* which is finite only if they all are */
	double cut;

	for (int64_t i = 0; i < count; i++)
	{
		lowest = projections[i] < lowest ? projections[i] : lowest;
		highest = projections[i] > highest ? projections[i] : highest;
		sum += projections[i];
	}
	if (!(lowest < highest) || !isfinite(sum))
		return false;

	if (splitter->rules.cut == RPF_CUT_UNIFORM)
		cut = lowest + rpf_random_fraction(&splitter->random) * (highest - lowest);
	else if (splitter->rules.cut == RPF_CUT_MEDIAN)
		cut = cut_at_rank(projections, count, count / 2, scratch);
	else
		cut = balanced_cut(projections, count, splitter->rules.leaf_size, scratch);
	*result = fminf(fmaxf((float) cut, nextafterf((float) lowest, INFINITY)), (float) highest);
	return true;
}

/* Stable, so that members stay in the order of their codes in memory. */
static int64_t
partition(RpfMember *members, const double *projections, int64_t count, float cut, char *spare)
{
	int64_t lower = 0;

	for (int64_t i = 0; i < count; i++)
	{
		RpfMember member = members[i];

		/* Writing to both sides is cheaper than a branch that goes either way. */
		memcpy(spare + sizeof(RpfMember) * (i - lower), &member, sizeof(member));
		members[lower] = member;
		lower += projections[i] < cut;
	}
	memcpy(members + lower, spare, sizeof(RpfMember) * (count - lower));
	return lower;
}

int64_t
rpf_split_members(RpfSplitter *splitter, RpfMember *members, int64_t count, double *scratch,
				  RpfSplit *split)
{
	for (int attempt = 0; attempt < SEPARATION_ATTEMPTS && count > 1; attempt++)
	{
		if (attempt == 0 && splitter->rules.direction == RPF_DIRECTION_REFINED)
			refine_direction(splitter, members, count, scratch, split);
		else
			draw_direction(splitter, members, count, scratch, split);
		project(splitter, split, members, count, scratch);
		if (choose_cut(splitter, scratch, count, scratch + count, &split->cut))
			return partition(members, scratch, count, split->cut, (char *) (scratch + count));
	}
	return 0;
}
