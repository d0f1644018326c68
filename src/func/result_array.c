#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "utils/array.h"
#include "utils/float.h"

#include "compat.h"
#include "func/result_array.h"

/* construct_array() would want a Datum for each element, and copy them one at a time. */
static ArrayType *
new_array(int length, RpfElementType type)
{
	size_t size = ARR_OVERHEAD_NONULLS(1) + length * rpf_element_size(type);
	ArrayType *array = palloc0(size);

	SET_VARSIZE(array, size);
	array->ndim = 1;
	array->elemtype = type == RPF_FLOAT64 ? FLOAT8OID : FLOAT4OID;
	ARR_DIMS(array)[0] = length;
	ARR_LBOUND(array)[0] = 1;
	return array;
}

Datum
rpf_result_array(const double *values, int length, RpfElementType type)
{
	ArrayType *array = new_array(length, type);
	void *elements = ARR_DATA_PTR(array);

	for (int i = 0; i < length; i++)
	{
		/* Adding zero turns minus zero into zero. */
		double rounded = (type == RPF_FLOAT64 ? values[i] : (float) values[i]) + 0.0;

		if (unlikely(isinf(rounded)))
			float_overflow_error();
		if (type == RPF_FLOAT64)
			((double *) elements)[i] = rounded;
		else
			((float *) elements)[i] = (float) rounded;
	}
	return PointerGetDatum(array);
}
