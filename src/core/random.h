/* Seeded random numbers. Stored seeds are expanded with these, so they are part of the format. */
#ifndef RPF_RANDOM_H
#define RPF_RANDOM_H

#include <stdint.h>

typedef struct RpfRandom
{
	uint64_t state;
} RpfRandom;

/* The SplitMix64 finaliser: a bijection in which every input bit affects every output bit. */
static inline uint64_t
rpf_mix(uint64_t value)
{
	value = (value ^ (value >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
	value = (value ^ (value >> 27)) * UINT64_C(0x94d049bb133111eb);
	return value ^ (value >> 31);
}

/* Different streams of one seed are independent. */
static inline RpfRandom
rpf_random_stream(uint64_t seed, uint64_t stream)
{
	return (RpfRandom){rpf_mix(rpf_mix(seed + 1) + stream)};
}

static inline uint64_t
rpf_random_next(RpfRandom *random)
{
	random->state += UINT64_C(0x9e3779b97f4a7c15);
	return rpf_mix(random->state);
}

static inline uint64_t
rpf_random_below(RpfRandom *random, uint64_t limit)
{
	return rpf_random_next(random) % limit;
}

/* Uniform on [0, 1). */
static inline double
rpf_random_fraction(RpfRandom *random)
{
	return (double) (rpf_random_next(random) >> 11) * 0x1p-53;
}

#endif
