/* The support functions of our own operator classes. table/opclass.h says what they are for. */
#include "postgres.h"

#include "fmgr.h"
#include "utils/builtins.h"

#include "table/pgvector.h"

PG_FUNCTION_INFO_V1(rpforest_read_array);
Datum
rpforest_read_array(PG_FUNCTION_ARGS)
{
	return PointerGetDatum(rpf_read_array(PG_GETARG_DATUM(0), (RpfVector *) PG_GETARG_POINTER(1)));
}

static Datum
read_pgvector(FunctionCallInfo fcinfo, const RpfPgvectorType *type)
{
	rpf_read_pgvector(type, PG_GETARG_DATUM(0), (RpfVector *) PG_GETARG_POINTER(1));
	PG_RETURN_POINTER(NULL);
}

PG_FUNCTION_INFO_V1(rpforest_read_vector);
Datum
rpforest_read_vector(PG_FUNCTION_ARGS)
{
	return read_pgvector(fcinfo, &rpf_pgvector_vector);
}

PG_FUNCTION_INFO_V1(rpforest_read_halfvec);
Datum
rpforest_read_halfvec(PG_FUNCTION_ARGS)
{
	return read_pgvector(fcinfo, &rpf_pgvector_halfvec);
}

#define METRIC_FUNCTION(name, metric)                                                              \
	PG_FUNCTION_INFO_V1(name);                                                                     \
	Datum name(PG_FUNCTION_ARGS)                                                                   \
	{                                                                                              \
		return CStringGetTextDatum(rpf_metric_name(metric));                                       \
	}

METRIC_FUNCTION(rpforest_l2_metric, RPF_METRIC_L2)
METRIC_FUNCTION(rpforest_cosine_metric, RPF_METRIC_COSINE)
METRIC_FUNCTION(rpforest_ip_metric, RPF_METRIC_IP)
