/* Arrays as vectors, and the errors for those that are none. */
#ifndef RPF_VECTOR_H
#define RPF_VECTOR_H

#include "utils/rel.h"

#include "core/distance.h"

/* What is wrong with an array. The functions that look for a fault return NULL if there is none. */
typedef struct RpfFault
{
	int sqlstate;
	const char *message;
	bool is_length; /* the array is a vector, but not of the length expected */
} RpfFault;

/* Checks all but the length and that the elements are finite. May detoast. */
extern const RpfFault *rpf_read_array(Datum array, RpfVector *vector);

/* Checks those two. Any length will do if `dimensions` is zero. */
extern const RpfFault *rpf_content_fault(const RpfVector *vector, int dimensions);

/* The rule that a fault breaks, as a sentence for a hint. */
extern const char *rpf_broken_rule(const RpfFault *fault);

/* Raise the error for a query's fault, if it has one. */
extern void rpf_refuse_bad_query(Relation index, const RpfFault *fault);

/* Raise the error for any other value's fault, if it has one. */
extern void rpf_refuse_bad_value(const RpfFault *fault);

/* rpf_read_array(), with an error for a fault. */
extern RpfVector rpf_vector(Datum array);

/* Copy the elements into the current context. */
extern RpfVector rpf_copy_vector(const RpfVector *vector);

/* An operator's value. */
extern double rpf_checked_distance(RpfMetric metric, const RpfVector *a, const RpfVector *b);

static inline size_t
rpf_vector_size(const RpfVector *vector)
{
	return vector->length * rpf_element_size(vector->type);
}

#endif
