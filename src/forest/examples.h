/* A user's example queries, which the index keeps for its calibrations. */
#ifndef RPF_EXAMPLES_H
#define RPF_EXAMPLES_H

#include "forest/index.h"

#define RPF_BAD_EXAMPLES "examples are missing or invalid"

/* Finite vectors of one length and type, one after another. */
typedef struct RpfExamples
{
	void *elements;
	int count;
	int length;
	RpfElementType type;
} RpfExamples;

static inline RpfVector
rpf_example(const RpfExamples *examples, int number)
{
	size_t size = examples->length * rpf_element_size(examples->type);

	return (RpfVector){(char *) examples->elements + size * number, examples->length,
					   examples->type};
}

/* Replace those that are kept, with none if there are none. The caller holds no lock. */
extern void rpf_keep_examples(RpfIndex *index, const RpfExamples *examples);

/* These two read the metapage again. They take no lock, and start over if the examples change. */
extern RpfExamples rpf_load_examples(RpfIndex *index);
extern bool rpf_examples_are_sound(RpfIndex *index);

/* Append the links to their chunks. It stops at one that has gone. */
extern void rpf_list_example_chunks(RpfIndex *index, RpfLinks *links);

#endif
