/*
 * The frame turns a user's vector into a point: normalised if the metric is cosine, moved to an
 * origin, scaled by a power of two so that floats can square it, padded, and rotated so that its
 * length is spread evenly over its coordinates. The rest of the index sees only points.
 */
#ifndef RPF_FRAME_H
#define RPF_FRAME_H

#include <stddef.h>
#include <stdint.h>

#include "core/distance.h"
#include "core/kernels.h"

/* Trees use at most this many leading coordinates, so that each of their records fits a page. */
#define RPF_MAX_SKETCH 1536

/* Beyond this norm, a point's squared distances could overflow a float. */
#define RPF_MAX_NORM 1e15

/* One allocation of rpf_frame_size() bytes that holds no pointers, so it can be copied. */
typedef struct RpfFrame
{
	RpfMetric metric;
	int dimensions;
	int length; /* of a point */
	int sketch; /* the coordinates that trees use */
	double scale;
	double origin[]; /* `dimensions` of them, then the rotation's signs */
} RpfFrame;

typedef enum RpfPlacement
{
	RPF_PLACED,
	RPF_TOO_FAR,	 /* beyond RPF_MAX_NORM, or its operator's range */
	RPF_NO_DIRECTION /* all zeros under cosine */
} RpfPlacement;

static inline int
rpf_sketch_length(int dimensions)
{
	return dimensions > RPF_MAX_SKETCH ? RPF_MAX_SKETCH : RPF_ROUND_TO_LANES(dimensions);
}

extern size_t rpf_frame_size(int dimensions);

/* Leaves the origin at zero and the scale at one. */
extern void rpf_frame_init(RpfFrame *frame, RpfMetric metric, int dimensions, uint64_t seed);

/* Choose the origin and scale from count >= 1 finite vectors. scratch holds count doubles. */
extern void rpf_frame_fit(RpfFrame *frame, const RpfVector *vectors, int count, double *scratch);

/* The vector must be finite. The point is valid only if the result is RPF_PLACED. */
extern RpfPlacement rpf_frame_place(const RpfFrame *frame, const RpfVector *vector, float *point);

/* Rotate a vector's direction, at the given norm, ignoring the origin. False if it has none. */
extern bool rpf_frame_aim(const RpfFrame *frame, const RpfVector *vector, float norm, float *point);

/* The unit direction that a seed stands for. */
extern void rpf_frame_random_direction(const RpfFrame *frame, uint64_t seed, float *direction);

#endif
