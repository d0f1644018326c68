/*
 * pgvector's types, as far as an index must know them. Their values lie in users' tables, so
 * pgvector cannot change the layout, and its headers are not needed.
 */
#ifndef RPF_PGVECTOR_H
#define RPF_PGVECTOR_H

#include "table/vector.h"

typedef struct RpfPgvectorType
{
	const char *name;
	size_t element_size;

	/* Symbols: of our support function that reads it, and of pgvector's operators' functions. */
	const char *reader;
	const char *distances[RPF_METRICS];
} RpfPgvectorType;

extern const RpfPgvectorType rpf_pgvector_vector;
extern const RpfPgvectorType rpf_pgvector_halfvec;

/* The vector's elements are floats for both types. May detoast and allocate. */
extern void rpf_read_pgvector(const RpfPgvectorType *type, Datum value, RpfVector *vector);

/* The value that reads as this vector. The type must be able to hold its elements exactly. */
extern Datum rpf_make_pgvector(const RpfPgvectorType *type, const RpfVector *vector);

/* Round elements to ones that it can hold. Those that are too large become infinite. */
extern void rpf_round_for_pgvector(const RpfPgvectorType *type, float *elements, int count);

#endif
