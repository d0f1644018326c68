#include "postgres.h"

#include <math.h>

#include "access/detoast.h"
#include "catalog/pg_type.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "am/vector.h"
#include "compat.h"

#define RECENT_ARRAYS 16

/* A TOAST pointer or compressed value, and what it stands for. Both hold for a transaction. */
typedef struct RecentArray
{
	struct varlena *stored;
	size_t stored_size;
	struct varlena *plain;
	uint64 last_use;
} RecentArray;

typedef struct RecentArrays
{
	MemoryContext context;
	MemoryContextCallback on_reset;
	uint64 clock;
	RecentArray arrays[RECENT_ARRAYS];
} RecentArrays;

static RecentArrays *recent;

static int
first_null(ArrayType *array)
{
	const bits8 *present = ARR_NULLBITMAP(array);
	int position = 0;

	while (present[position / 8] & (1 << (position % 8)))
		position++;
	return position;
}

RpfVector
rpf_vector(Datum datum)
{
	ArrayType *array = DatumGetArrayTypeP(datum);

	if (ARR_ELEMTYPE(array) != FLOAT4OID && ARR_ELEMTYPE(array) != FLOAT8OID)
		ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
						errmsg("expected an array of real or double precision, found one of %s",
							   format_type_be(ARR_ELEMTYPE(array)))));
	if (ARR_NDIM(array) == 0)
		ereport(ERROR, (errcode(ERRCODE_DATA_EXCEPTION),
						errmsg("expected at least 1 element, found an empty array")));
	if (ARR_NDIM(array) > 1)
		ereport(ERROR, (errcode(ERRCODE_ARRAY_SUBSCRIPT_ERROR),
						errmsg("expected a 1-dimensional array, found a %d-dimensional one",
							   ARR_NDIM(array))));
	if (ARR_DIMS(array)[0] > RPF_MAX_DIMENSIONS)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("expected at most %d elements, found %d", RPF_MAX_DIMENSIONS,
							   ARR_DIMS(array)[0])));
	if (ARR_HASNULL(array) && array_contains_nulls(array))
		ereport(ERROR, (errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
						errmsg("expected a finite number, found NULL at element %d",
							   first_null(array) + 1)));
	return (RpfVector){ARR_DATA_PTR(array), ARR_DIMS(array)[0], ARR_ELEMTYPE(array) == FLOAT8OID};
}

static void
forget_recent(void *argument)
{
	recent = NULL;
}

static void
start_remembering(void)
{
	MemoryContext context = AllocSetContextCreate(TopTransactionContext, "rpforest recent arrays",
												  ALLOCSET_DEFAULT_SIZES);

	recent = MemoryContextAllocZero(context, sizeof(RecentArrays));
	recent->context = context;
	recent->on_reset.func = forget_recent;
	MemoryContextRegisterResetCallback(context, &recent->on_reset);
}

static RecentArray *
recall_array(struct varlena *stored)
{
	size_t size = VARSIZE_ANY(stored);
	RecentArray *oldest = recent->arrays;
	RecentArray fresh = {.stored_size = size};
	MemoryContext caller;

	for (RecentArray *array = recent->arrays; array < recent->arrays + RECENT_ARRAYS; array++)
	{
		if (array->stored_size == size && memcmp(array->stored, stored, size) == 0)
			return array;
		if (array->last_use < oldest->last_use)
			oldest = array;
	}

	caller = MemoryContextSwitchTo(recent->context);
	fresh.plain = detoast_attr(stored);
	fresh.stored = memcpy(palloc(size), stored, size);
	MemoryContextSwitchTo(caller);
	if (oldest->stored != NULL)
	{
		pfree(oldest->stored);
		pfree(oldest->plain);
	}
	*oldest = fresh;
	return oldest;
}

RpfVector
rpf_recent_vector(Datum datum)
{
	struct varlena *stored = (struct varlena *) DatumGetPointer(datum);
	RecentArray *array;

	if (!(VARATT_IS_EXTERNAL_ONDISK(stored) || VARATT_IS_COMPRESSED(stored)) ||
		TopTransactionContext == NULL)
		return rpf_vector(datum);
	if (recent == NULL)
		start_remembering();
	array = recall_array(stored);
	array->last_use = ++recent->clock;
	return rpf_vector(PointerGetDatum(array->plain));
}

void
rpf_require_finite(const RpfVector *vector)
{
	int position = rpf_find_non_finite(vector);
	double value = position >= 0 ? rpf_element(vector, position) : 0;

	if (position >= 0)
		ereport(ERROR, (errcode(ERRCODE_DATA_EXCEPTION),
						errmsg("expected a finite number, found %s at element %d",
							   isnan(value) ? "NaN"
							   : value > 0	? "Infinity"
											: "-Infinity",
							   position + 1)));
}

void
rpf_require_length(const RpfVector *vector, int expected)
{
	if (vector->length != expected)
		ereport(ERROR,
				(errcode(ERRCODE_DATA_EXCEPTION),
				 errmsg_plural("expected %d element, found %d", "expected %d elements, found %d",
							   expected, expected, vector->length)));
}

RpfVector
rpf_copy_vector(const RpfVector *vector)
{
	size_t size = rpf_vector_size(vector);

	return (RpfVector){memcpy(palloc(size), vector->elements, size), vector->length,
					   vector->is_double};
}

double
rpf_checked_distance(RpfMetric metric, const RpfVector *a, const RpfVector *b)
{
	double distance;

	rpf_require_length(b, a->length);
	if (a->is_double != b->is_double)
		elog(ERROR, "arrays of different element types have no distance");
	distance = rpf_distance(metric, a, b);
	if (isnan(distance))
	{
		rpf_require_finite(a);
		rpf_require_finite(b);
	}
	return distance;
}
