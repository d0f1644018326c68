/* Order statistics. */
#ifndef RPF_SELECT_H
#define RPF_SELECT_H

#include <stddef.h>
#include <stdint.h>

/* The value that sorting would put at position rank. Reorders values, which hold no NaN. */
extern double rpf_select(double *values, int64_t count, int64_t rank);

/*
 * A value that at least `hands` of these are at most, and about hands x (ln hands + 0.6) on
 * average. It is infinite if they are too few to say.
 */
extern float rpf_above_several(const float *values, size_t count, size_t hands);

/*
 * A value up to `highest`, which is finite, that `wanted` of these are at most, or only a few more.
 * It is `highest` if fewer are within that.
 */
extern float rpf_above_few(const float *values, size_t count, size_t wanted, float highest);

/* A stable sort by the bits from `low_bit` up to `end_bit`. `spare` has room for as many items. */
extern void rpf_radix_sort(uint64_t *items, uint64_t *spare, size_t count, int low_bit,
						   int end_bit);

#endif
