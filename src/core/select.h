/* Order statistics. */
#ifndef RPF_SELECT_H
#define RPF_SELECT_H

#include <stdint.h>

/* The value that sorting would put at position rank. Reorders values, which hold no NaN. */
extern double rpf_select(double *values, int64_t count, int64_t rank);

#endif
