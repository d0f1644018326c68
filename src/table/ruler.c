#include "postgres.h"

#include "table/recent_arrays.h"
#include "table/ruler.h"

void
rpf_aim_ruler(RpfRuler *ruler, RpfMetric metric, const RpfVector *query)
{
	if (ruler->query_value != 0)
		pfree(DatumGetPointer(ruler->query_value));
	ruler->query_value = 0;
	ruler->metric = metric;
	ruler->query = query;
}

static double
call_pgvector(RpfRuler *ruler, Datum value)
{
	if (ruler->query_value == 0)
	{
		MemoryContext caller = MemoryContextSwitchTo(ruler->context);

		ruler->query_value = rpf_make_pgvector(ruler->values->pgvector, ruler->query);
		MemoryContextSwitchTo(caller);
	}
	return DatumGetFloat8(FunctionCall2(&ruler->values->distance, value, ruler->query_value));
}

double
rpf_measure_value(RpfRuler *ruler, Datum value)
{
	RpfVector vector;

	if (ruler->values->pgvector != NULL)
		return call_pgvector(ruler, value);
	rpf_refuse_bad_value(rpf_read_value(ruler->values, rpf_recent_array(value), &vector));
	return rpf_measure_vector(ruler, &vector);
}

double
rpf_measure_vector(RpfRuler *ruler, const RpfVector *vector)
{
	Datum value;
	double distance;

	if (ruler->values->pgvector == NULL)
		return rpf_checked_distance(ruler->metric, vector, ruler->query);
	value = rpf_make_pgvector(ruler->values->pgvector, vector);
	distance = call_pgvector(ruler, value);
	pfree(DatumGetPointer(value));
	return distance;
}

void
rpf_measure_vectors(RpfRuler *ruler, const RpfVector *vectors, int count, double *out)
{
	if (ruler->values->pgvector == NULL)
		rpf_distances(ruler->metric, vectors, count, ruler->query, out);
	else
		for (int i = 0; i < count; i++)
			out[i] = rpf_measure_vector(ruler, &vectors[i]);
}
