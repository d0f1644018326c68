/*
 * rpforest_sum() and rpforest_avg(). They differ only in their final functions, so a query that
 * asks for both adds its rows once.
 *
 * There is no inverse function for a moving window: taking a large row away again would not bring
 * back what it had rounded off the small ones.
 */
#include "postgres.h"

#include <math.h>

#include "fmgr.h"

#include "compat.h"
#include "func/result_array.h"
#include "table/vector.h"

/*
 * Elements from HUGE_ELEMENT up are summed apart from the others, in units of HUGE_UNIT. Neither
 * sum can overflow in 2^63 rows, so only a result can be out of range, whatever the order of the
 * rows. Scaling every element instead would lose the tiny ones.
 */
#define HUGE_ELEMENT 0x1p900
#define HUGE_UNIT 0x1p128

/* The state, which is NULL until the first array. It holds no pointer, and travels as its bytes. */
typedef struct Totals
{
	int64 rows;
	int length;
	RpfElementType type;
	double sums[FLEXIBLE_ARRAY_MEMBER]; /* `length` ordinary sums, then any of huge elements */
} Totals;

/* No real is huge. */
static int
sum_count(int length, RpfElementType type)
{
	return type == RPF_FLOAT64 ? 2 * length : length;
}

static size_t
totals_size(int length, RpfElementType type)
{
	return offsetof(Totals, sums) + sum_count(length, type) * sizeof(double);
}

static Totals *
new_totals(MemoryContext context, int length, RpfElementType type)
{
	Totals *totals = MemoryContextAllocZero(context, totals_size(length, type));

	totals->length = length;
	totals->type = type;
	return totals;
}

/* Returns the context in which a state lives. Any other caller's pointer would not be a state. */
static MemoryContext
require_aggregate(FunctionCallInfo fcinfo)
{
	MemoryContext context;

	if (!AggCheckCallContext(fcinfo, &context))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("only an aggregate can call this function"),
						errhint("Use rpforest_sum() or rpforest_avg().")));
	return context;
}

static Totals *
totals_argument(FunctionCallInfo fcinfo, int position)
{
	require_aggregate(fcinfo);
	return PG_ARGISNULL(position) ? NULL : (Totals *) PG_GETARG_POINTER(position);
}

static Datum
return_totals(FunctionCallInfo fcinfo, Totals *totals)
{
	if (totals == NULL)
		PG_RETURN_NULL();
	PG_RETURN_POINTER(totals);
}

static void
add_reals(double *sums, const float *elements, int length)
{
	for (int i = 0; i < length; i++)
		sums[i] += elements[i];
}

static void
add_doubles(double *sums, const double *elements, int length)
{
	for (int i = 0; i < length; i++)
	{
		if (likely(fabs(elements[i]) < HUGE_ELEMENT))
			sums[i] += elements[i];
		else
			sums[length + i] += elements[i] / HUGE_UNIT;
	}
}

PG_FUNCTION_INFO_V1(rpforest_totals_add);
Datum
rpforest_totals_add(PG_FUNCTION_ARGS)
{
	Totals *totals = totals_argument(fcinfo, 0);
	RpfVector row;

	if (PG_ARGISNULL(1))
		return return_totals(fcinfo, totals);
	row = rpf_vector(PG_GETARG_DATUM(1));
	if (totals == NULL)
		totals = new_totals(require_aggregate(fcinfo), row.length, row.type);
	rpf_refuse_bad_value(rpf_content_fault(&row, totals->length));
	Assert(row.type == totals->type);

	if (row.type == RPF_FLOAT64)
		add_doubles(totals->sums, row.elements, row.length);
	else
		add_reals(totals->sums, row.elements, row.length);
	totals->rows++;
	PG_RETURN_POINTER(totals);
}

/* A part stands in for its rows as an array, so that the error is the one that they would raise. */
static void
refuse_other_length(const Totals *part, int length)
{
	RpfVector sums;

	if (part->length == length)
		return;
	sums = rpf_vector(rpf_result_array(part->sums, part->length, RPF_FLOAT64));
	rpf_refuse_bad_value(rpf_content_fault(&sums, length));
}

PG_FUNCTION_INFO_V1(rpforest_totals_combine);
Datum
rpforest_totals_combine(PG_FUNCTION_ARGS)
{
	Totals *totals = totals_argument(fcinfo, 0);
	const Totals *part = totals_argument(fcinfo, 1);

	if (part == NULL)
		return return_totals(fcinfo, totals);
	if (totals == NULL)
		totals = new_totals(require_aggregate(fcinfo), part->length, part->type);
	refuse_other_length(part, totals->length);
	Assert(part->type == totals->type);

	for (int i = 0; i < sum_count(part->length, part->type); i++)
		totals->sums[i] += part->sums[i];
	totals->rows += part->rows;
	PG_RETURN_POINTER(totals);
}

PG_FUNCTION_INFO_V1(rpforest_totals_serialize);
Datum
rpforest_totals_serialize(PG_FUNCTION_ARGS)
{
	const Totals *totals = totals_argument(fcinfo, 0);
	size_t size;
	bytea *bytes;

	if (totals == NULL)
		PG_RETURN_NULL();
	size = totals_size(totals->length, totals->type);
	bytes = palloc(VARHDRSZ + size);
	SET_VARSIZE(bytes, VARHDRSZ + size);
	memcpy(VARDATA(bytes), totals, size);
	PG_RETURN_BYTEA_P(bytes);
}

/* The bytes come from this query's own workers. They are copied to align the doubles. */
PG_FUNCTION_INFO_V1(rpforest_totals_deserialize);
Datum
rpforest_totals_deserialize(PG_FUNCTION_ARGS)
{
	bytea *bytes;
	size_t size;

	require_aggregate(fcinfo);
	bytes = PG_GETARG_BYTEA_PP(0);
	size = VARSIZE_ANY_EXHDR(bytes);
	PG_RETURN_POINTER(memcpy(palloc(size), VARDATA_ANY(bytes), size));
}

/* Leaves the state as it is, since a window goes on adding to it. */
static Datum
sums_divided_by(const Totals *totals, double divisor)
{
	double *values = palloc(totals->length * sizeof(double));

	for (int i = 0; i < totals->length; i++)
	{
		values[i] = totals->sums[i] / divisor;
		if (totals->type == RPF_FLOAT64)
			values[i] += totals->sums[totals->length + i] / divisor * HUGE_UNIT;
	}
	return rpf_result_array(values, totals->length, totals->type);
}

PG_FUNCTION_INFO_V1(rpforest_totals_sum);
Datum
rpforest_totals_sum(PG_FUNCTION_ARGS)
{
	const Totals *totals = totals_argument(fcinfo, 0);

	if (totals == NULL)
		PG_RETURN_NULL();
	return sums_divided_by(totals, 1);
}

PG_FUNCTION_INFO_V1(rpforest_totals_avg);
Datum
rpforest_totals_avg(PG_FUNCTION_ARGS)
{
	const Totals *totals = totals_argument(fcinfo, 0);

	if (totals == NULL)
		PG_RETURN_NULL();
	return sums_divided_by(totals, (double) totals->rows);
}
