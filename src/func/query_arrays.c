#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/array.h"
#include "utils/float.h"

#include "func/query_arrays.h"
#include "table/vector.h"

/* What errors call an argument's rows. */
typedef struct Nouns
{
	const char *all;
	const char *one;
} Nouns;

static void
refuse(const RpfIndex *index, int sqlstate, const char *message, const char *subject)
{
	ereport(
		ERROR,
		(errcode(sqlstate), errmsg("%s", message),
		 errdetail("%s not suit index \"%s\".", subject, RelationGetRelationName(index->relation)),
		 errhint("Give an array of queries, such as ARRAY(SELECT embedding FROM questions).")));
}

static void
check_shape(const RpfIndex *index, ArrayType *array, Nouns nouns)
{
	const char *subject = psprintf("The %s do", nouns.all);

	if (ARR_NDIM(array) != 2)
		refuse(index, ERRCODE_ARRAY_SUBSCRIPT_ERROR,
			   psprintf("expected an array of 2 dimensions, found %d", ARR_NDIM(array)), subject);
	if (array_contains_nulls(array))
		refuse(index, ERRCODE_NULL_VALUE_NOT_ALLOWED, "expected a number, found NULL", subject);
	if (ARR_DIMS(array)[1] > RPF_MAX_DIMENSIONS)
		refuse(index, ERRCODE_PROGRAM_LIMIT_EXCEEDED,
			   psprintf("expected at most %d elements, found %d", RPF_MAX_DIMENSIONS,
						ARR_DIMS(array)[1]),
			   subject);
}

/* The rows of the argument where they lie, once they have been checked. */
static RpfExamples
view_argument(const RpfInspection *inspection, int position, Nouns nouns)
{
	FunctionCallInfo fcinfo = inspection->call;
	RpfExamples given = {0};
	ArrayType *array;

	if (PG_ARGISNULL(position))
		ereport(ERROR, (errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
						errmsg("expected %s to be an array, found NULL", nouns.all)));
	array = PG_GETARG_ARRAYTYPE_P(position);
	if (ARR_NDIM(array) == 0)
		return given;
	check_shape(inspection->index, array, nouns);
	given = (RpfExamples){ARR_DATA_PTR(array), ARR_DIMS(array)[0], ARR_DIMS(array)[1],
						  ARR_ELEMTYPE(array) == FLOAT4OID ? RPF_FLOAT32 : RPF_FLOAT64};
	for (int i = 0; i < given.count; i++)
	{
		RpfVector vector = rpf_example(&given, i);
		const RpfFault *fault = rpf_content_fault(&vector, inspection->index->meta.dimensions);

		if (fault != NULL)
			refuse(inspection->index, fault->sqlstate, fault->message,
				   psprintf("%s %d does", nouns.one, i + 1));
	}
	return given;
}

/* As for any query, an element that is too small for the column's type counts as zero. */
static void
copy_query(const RpfValueReader *values, const RpfVector *given, RpfVector copy)
{
	float *elements = (float *) copy.elements;

	if (copy.type == RPF_FLOAT64)
	{
		for (int i = 0; i < given->length; i++)
			((double *) copy.elements)[i] = rpf_element(given, i);
		return;
	}
	for (int i = 0; i < given->length; i++)
		elements[i] = (float) rpf_element(given, i);
	if (values->pgvector != NULL)
		rpf_round_for_pgvector(values->pgvector, elements, given->length);
	if (rpf_find_non_finite(&copy) >= 0)
		float_overflow_error();
}

static RpfExamples
copy_for_rows(const RpfValueReader *values, const RpfExamples *given, int most)
{
	RpfExamples copy = {NULL, Min(given->count, most), given->length, rpf_element_type(values)};

	if (copy.count > 0)
		copy.elements = MemoryContextAllocHuge(CurrentMemoryContext, rpf_element_size(copy.type) *
																		 copy.length * copy.count);
	for (int i = 0; i < copy.count; i++)
	{
		RpfVector vector = rpf_example(given, (int) ((int64) i * given->count / copy.count));

		copy_query(values, &vector, rpf_example(&copy, i));
	}
	return copy;
}

RpfExamples
rpf_read_examples(const RpfInspection *inspection, int position, int most)
{
	RpfExamples given = view_argument(inspection, position, (Nouns){"examples", "Example"});

	return copy_for_rows(rpf_table_values(inspection->reader), &given, most);
}

RpfExamples
rpf_read_queries(const RpfInspection *inspection, int position)
{
	const RpfValueReader *values = rpf_table_values(inspection->reader);
	RpfExamples given = view_argument(inspection, position, (Nouns){"queries", "Query"});

	if (given.type == rpf_element_type(values) && values->pgvector == NULL)
		return given;
	return copy_for_rows(values, &given, given.count);
}
