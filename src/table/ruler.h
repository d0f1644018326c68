/*
 * The distance from one query to an index's rows, with the very bits that the class's operator
 * gives. For arrays that is our own routine. pgvector's sums depend on its compiler and on the CPU,
 * so its operator is called.
 */
#ifndef RPF_RULER_H
#define RPF_RULER_H

#include "table/value_reader.h"

/* It starts zeroed but for the first two fields. */
typedef struct RpfRuler
{
	RpfValueReader *values;
	MemoryContext context;

	RpfMetric metric;
	const RpfVector *query;
	Datum query_value; /* for pgvector; zero until it is needed */
} RpfRuler;

/* The query must last. */
extern void rpf_aim_ruler(RpfRuler *ruler, RpfMetric metric, const RpfVector *query);

/* This may leave memory in the current context. */
extern double rpf_measure_value(RpfRuler *ruler, Datum value);

extern double rpf_measure_vector(RpfRuler *ruler, const RpfVector *vector);

/* The same for several, which are known to be finite and of the query's length and type. */
extern void rpf_measure_vectors(RpfRuler *ruler, const RpfVector *vectors, int count, double *out);

#endif
