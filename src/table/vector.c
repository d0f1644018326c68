#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "utils/array.h"
#include "utils/builtins.h"

#include "compat.h"
#include "table/vector.h"

static const RpfFault *
new_fault(int sqlstate, const char *message, bool is_length)
{
	RpfFault *fault = palloc(sizeof(RpfFault));

	*fault = (RpfFault){sqlstate, message, is_length};
	return fault;
}

#define FAULT(sqlstate, ...) new_fault(sqlstate, psprintf(__VA_ARGS__), false)

static int
first_null(ArrayType *array)
{
	const uint8 *present = ARR_NULLBITMAP(array);
	int position = 0;

	while (present[position / 8] & (1 << (position % 8)))
		position++;
	return position;
}

const RpfFault *
rpf_read_array(Datum array, RpfVector *vector)
{
	ArrayType *plain = DatumGetArrayTypeP(array);

	*vector = (RpfVector){0};
	if (ARR_ELEMTYPE(plain) != FLOAT4OID && ARR_ELEMTYPE(plain) != FLOAT8OID)
		return FAULT(ERRCODE_DATATYPE_MISMATCH,
					 "expected an array of real or double precision, found one of %s",
					 format_type_be(ARR_ELEMTYPE(plain)));
	if (ARR_NDIM(plain) == 0)
		return FAULT(ERRCODE_DATA_EXCEPTION, "expected at least 1 element, found an empty array");
	if (ARR_NDIM(plain) > 1)
		return FAULT(ERRCODE_ARRAY_SUBSCRIPT_ERROR,
					 "expected a 1-dimensional array, found a %d-dimensional one", ARR_NDIM(plain));
	if (ARR_DIMS(plain)[0] > RPF_MAX_DIMENSIONS)
		return FAULT(ERRCODE_PROGRAM_LIMIT_EXCEEDED, "expected at most %d elements, found %d",
					 RPF_MAX_DIMENSIONS, ARR_DIMS(plain)[0]);
	if (ARR_HASNULL(plain) && array_contains_nulls(plain))
		return FAULT(ERRCODE_NULL_VALUE_NOT_ALLOWED,
					 "expected a finite number, found NULL at element %d", first_null(plain) + 1);
	*vector = (RpfVector){ARR_DATA_PTR(plain), ARR_DIMS(plain)[0],
						  ARR_ELEMTYPE(plain) == FLOAT8OID ? RPF_FLOAT64 : RPF_FLOAT32};
	return NULL;
}

static const RpfFault *
element_fault(const RpfVector *vector)
{
	int position = rpf_find_non_finite(vector);
	double value;

	if (position < 0)
		return NULL;
	value = rpf_element(vector, position);
	return FAULT(ERRCODE_DATA_EXCEPTION, "expected a finite number, found %s at element %d",
				 isnan(value) ? "NaN"
				 : value > 0  ? "Infinity"
							  : "-Infinity",
				 position + 1);
}

static const RpfFault *
length_fault(const RpfVector *vector, int expected)
{
	if (vector->length == expected)
		return NULL;
	return new_fault(ERRCODE_DATA_EXCEPTION,
					 psprintf("expected %d %s, found %d", expected,
							  expected == 1 ? "element" : "elements", vector->length),
					 true);
}

const RpfFault *
rpf_content_fault(const RpfVector *vector, int dimensions)
{
	const RpfFault *fault = element_fault(vector);

	return fault != NULL || dimensions == 0 ? fault : length_fault(vector, dimensions);
}

const char *
rpf_broken_rule(const RpfFault *fault)
{
	if (fault->is_length)
		return "An index holds arrays of one length.";
	return psprintf("An array needs one dimension, and 1 to %d finite elements.",
					RPF_MAX_DIMENSIONS);
}

void
rpf_refuse_bad_query(Relation index, const RpfFault *fault)
{
	if (fault != NULL)
		ereport(ERROR,
				(errcode(fault->sqlstate), errmsg("%s", fault->message),
				 errdetail("The query does not suit index \"%s\".", RelationGetRelationName(index)),
				 errhint("%s", rpf_broken_rule(fault))));
}

void
rpf_refuse_bad_value(const RpfFault *fault)
{
	if (unlikely(fault != NULL))
		ereport(ERROR, (errcode(fault->sqlstate), errmsg("%s", fault->message)));
}

RpfVector
rpf_vector(Datum array)
{
	RpfVector vector;

	rpf_refuse_bad_value(rpf_read_array(array, &vector));
	return vector;
}

RpfVector
rpf_copy_vector(const RpfVector *vector)
{
	size_t size = rpf_vector_size(vector);
	RpfVector copy = *vector;

	copy.elements = memcpy(palloc(size), vector->elements, size);
	return copy;
}

double
rpf_checked_distance(RpfMetric metric, const RpfVector *a, const RpfVector *b)
{
	double distance;

	rpf_refuse_bad_value(length_fault(b, a->length));
	if (a->type != b->type)
		elog(ERROR, "arrays of different element types have no distance");
	distance = rpf_distance(metric, a, b);
	if (isnan(distance))
	{
		rpf_refuse_bad_value(element_fault(a));
		rpf_refuse_bad_value(element_fault(b));
	}
	return distance;
}
