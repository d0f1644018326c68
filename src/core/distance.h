/* The operators' values. They are the same on every CPU. */
#ifndef RPF_DISTANCE_H
#define RPF_DISTANCE_H

#include <stdbool.h>
#include <stddef.h>

#include "core/metric.h"

#define RPF_MAX_DIMENSIONS 16000

typedef enum RpfElementType
{
	RPF_FLOAT32,
	RPF_FLOAT64
} RpfElementType;

/* The numbers of a user's value, whatever its SQL type. */
typedef struct RpfVector
{
	const void *elements;
	int length;
	RpfElementType type;
	bool is_summed_in_floats; /* by its type's operators, as pgvector's are; ours use doubles */
} RpfVector;

static inline size_t
rpf_element_size(RpfElementType type)
{
	return type == RPF_FLOAT64 ? sizeof(double) : sizeof(float);
}

static inline double
rpf_element(const RpfVector *vector, int i)
{
	return vector->type == RPF_FLOAT64 ? ((const double *) vector->elements)[i]
									   : ((const float *) vector->elements)[i];
}

/* The position of the first NaN or infinity, or -1. */
extern int rpf_find_non_finite(const RpfVector *vector);

extern double rpf_largest_element(const RpfVector *vector);

/* A power of two that brings magnitude near 1, as far as a double allows. */
extern double rpf_unit_scale(double magnitude);

/* The norm of the vector times *scale, which is chosen so that no square overflows or vanishes. */
extern double rpf_scaled_norm(const RpfVector *vector, double *scale);

/* The norm itself, which is infinite if a double cannot hold it. */
extern double rpf_vector_norm(const RpfVector *vector);

/* For vectors of one length and type. The result is NaN if any element is not finite. */
extern double rpf_distance(RpfMetric metric, const RpfVector *a, const RpfVector *b);

/* The same for each of several, in less time. */
extern void rpf_distances(RpfMetric metric, const RpfVector *vectors, int count, const RpfVector *b,
						  double *out);

#endif
