/* Arrays as vectors, and the errors for those that are none. */
#ifndef RPF_VECTOR_H
#define RPF_VECTOR_H

#include "core/distance.h"

/* Checks all but that the elements are finite. May detoast into the current context. */
extern RpfVector rpf_vector(Datum datum);

/*
 * The same, but remembers the last few arrays that needed detoasting: the executor computes the
 * distance again for each row that a scan returns. The result survives one more call.
 */
extern RpfVector rpf_recent_vector(Datum datum);

extern void rpf_require_finite(const RpfVector *vector);
extern void rpf_require_length(const RpfVector *vector, int expected);

/* Copy the elements into the current context. */
extern RpfVector rpf_copy_vector(const RpfVector *vector);

/* An operator's value. */
extern double rpf_checked_distance(RpfMetric metric, const RpfVector *a, const RpfVector *b);

static inline size_t
rpf_vector_size(const RpfVector *vector)
{
	return vector->length * (vector->is_double ? sizeof(double) : sizeof(float));
}

#endif
