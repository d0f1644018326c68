/* Arithmetic on one or two arrays. Each function serves both element types. */
#include "postgres.h"

#include <math.h>

#include "fmgr.h"
#include "utils/float.h"

#include "func/result_array.h"
#include "table/recent_arrays.h"
#include "table/vector.h"

#define ANY_LENGTH 0

static RpfVector
checked_vector(Datum array, int length)
{
	RpfVector vector = rpf_vector(rpf_recent_array(array));

	rpf_refuse_bad_value(rpf_content_fault(&vector, length));
	return vector;
}

PG_FUNCTION_INFO_V1(rpforest_norm);
Datum
rpforest_norm(PG_FUNCTION_ARGS)
{
	RpfVector vector = checked_vector(PG_GETARG_DATUM(0), ANY_LENGTH);
	double norm = rpf_vector_norm(&vector);

	if (isinf(norm))
		float_overflow_error();
	PG_RETURN_FLOAT8(norm);
}

/* The norm itself is never formed, since it may be too large or too small for a double. */
PG_FUNCTION_INFO_V1(rpforest_normalize);
Datum
rpforest_normalize(PG_FUNCTION_ARGS)
{
	RpfVector vector = checked_vector(PG_GETARG_DATUM(0), ANY_LENGTH);
	double *values = palloc(vector.length * sizeof(double));
	double scale;
	double scaled_norm = rpf_scaled_norm(&vector, &scale);

	for (int i = 0; i < vector.length; i++)
		values[i] = scaled_norm == 0 ? 0 : rpf_element(&vector, i) * scale / scaled_norm;
	return rpf_result_array(values, vector.length, vector.type);
}

static Datum
add_with_sign(FunctionCallInfo fcinfo, double sign)
{
	RpfVector left = checked_vector(PG_GETARG_DATUM(0), ANY_LENGTH);
	RpfVector right = checked_vector(PG_GETARG_DATUM(1), left.length);
	double *values = palloc(left.length * sizeof(double));

	for (int i = 0; i < left.length; i++)
		values[i] = rpf_element(&left, i) + sign * rpf_element(&right, i);
	return rpf_result_array(values, left.length, left.type);
}

PG_FUNCTION_INFO_V1(rpforest_add);
Datum
rpforest_add(PG_FUNCTION_ARGS)
{
	return add_with_sign(fcinfo, 1);
}

PG_FUNCTION_INFO_V1(rpforest_subtract);
Datum
rpforest_subtract(PG_FUNCTION_ARGS)
{
	return add_with_sign(fcinfo, -1);
}

PG_FUNCTION_INFO_V1(rpforest_scale);
Datum
rpforest_scale(PG_FUNCTION_ARGS)
{
	RpfVector vector = checked_vector(PG_GETARG_DATUM(0), ANY_LENGTH);
	double factor = PG_GETARG_FLOAT8(1);
	double *values = palloc(vector.length * sizeof(double));

	if (!isfinite(factor))
		ereport(ERROR, (errcode(ERRCODE_DATA_EXCEPTION),
						errmsg("expected a finite factor, found %s", float8out_internal(factor))));
	for (int i = 0; i < vector.length; i++)
		values[i] = rpf_element(&vector, i) * factor;
	return rpf_result_array(values, vector.length, vector.type);
}
