/* Telling copies from rows that only look alike, as their codes do. */
#ifndef RPF_FINGERPRINT_H
#define RPF_FINGERPRINT_H

#include <string.h>

#include "core/distance.h"
#include "core/random.h"

/* That of a row which version 1.0 stored. No vector has it. */
#define RPF_NO_FINGERPRINT 0

/*
 * A hash of whole 32-bit words, for bytes that no adversary chooses. A running sum and a sum of
 * those, as in Fletcher's checksum, cost a tenth of a general hash, which a build would notice.
 */
static inline uint64_t
rpf_hash_words(const void *bytes, size_t size)
{
	uint64_t sum = 0;
	uint64_t sum_of_sums = 0;

	for (size_t i = 0; i + sizeof(uint32_t) <= size; i += sizeof(uint32_t))
	{
		uint32_t word;

		memcpy(&word, (const char *) bytes + i, sizeof(word));
		sum += word;
		sum_of_sums += sum;
	}
	return rpf_mix(rpf_mix(sum) + sum_of_sums);
}

/* The same for equal vectors, and seldom for others. It is stored, so it must not change. */
static inline uint16_t
rpf_fingerprint(const RpfVector *vector)
{
	size_t size = vector->length * rpf_element_size(vector->type);

	return (uint16_t) (1 + rpf_hash_words(vector->elements, size) % UINT16_MAX);
}

#endif
