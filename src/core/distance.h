/* The operators' values. They are the same on every CPU. */
#ifndef RPF_DISTANCE_H
#define RPF_DISTANCE_H

#include <stdbool.h>

#define RPF_MAX_DIMENSIONS 16000

typedef enum RpfMetric
{
	RPF_METRIC_L2 = 1,
	RPF_METRIC_COSINE,
	RPF_METRIC_IP
} RpfMetric;

/* The elements of a real[] or double precision[] value. */
typedef struct RpfVector
{
	const void *elements;
	int length;
	bool is_double;
} RpfVector;

static inline double
rpf_element(const RpfVector *vector, int i)
{
	return vector->is_double ? ((const double *) vector->elements)[i]
							 : ((const float *) vector->elements)[i];
}

/* The position of the first NaN or infinity, or -1. */
extern int rpf_find_non_finite(const RpfVector *vector);

extern double rpf_largest_element(const RpfVector *vector);

/* A power of two that brings magnitude near 1, as far as a double allows. */
extern double rpf_unit_scale(double magnitude);

/* The norm of the vector times *scale, which is chosen so that no square overflows or vanishes. */
extern double rpf_scaled_norm(const RpfVector *vector, double *scale);

/* For vectors of one length and type. The result is NaN if any element is not finite. */
extern double rpf_distance(RpfMetric metric, const RpfVector *a, const RpfVector *b);

#endif
