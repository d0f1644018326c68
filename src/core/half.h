/* IEEE 754 numbers of 16 bits, which pgvector's halfvec holds. */
#ifndef RPF_HALF_H
#define RPF_HALF_H

#include <stdint.h>

/* This is exact. */
extern void rpf_widen_halves(const uint16_t *halves, int count, float *floats);

/* Rounds to the nearest, ties to even. What is too large, or NaN, becomes infinite. */
extern void rpf_narrow_to_halves(const float *floats, int count, uint16_t *halves);

#endif
