/* The array that a function returns, from numbers that it has worked out in doubles. */
#ifndef RPF_RESULT_ARRAY_H
#define RPF_RESULT_ARRAY_H

#include "core/distance.h"

/* A value that is too large for the type is an error, and one that is too small becomes zero. */
extern Datum rpf_result_array(const double *values, int length, RpfElementType type);

#endif
