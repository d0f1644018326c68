#include "postgres.h"

#include "fmgr.h"

#include "compat.h"
#include "core/half.h"
#include "table/pgvector.h"

/* Both types. The elements are floats or halves. */
typedef struct Value
{
	int32 varlena_header;
	int16 length;
	int16 unused;
	char elements[FLEXIBLE_ARRAY_MEMBER];
} Value;

const RpfPgvectorType rpf_pgvector_vector = {"vector",
											 sizeof(float),
											 "rpforest_read_vector",
											 {[RPF_METRIC_L2] = "l2_distance",
											  [RPF_METRIC_COSINE] = "cosine_distance",
											  [RPF_METRIC_IP] = "vector_negative_inner_product"}};

const RpfPgvectorType rpf_pgvector_halfvec = {"halfvec",
											  sizeof(uint16),
											  "rpforest_read_halfvec",
											  {[RPF_METRIC_L2] = "halfvec_l2_distance",
											   [RPF_METRIC_COSINE] = "halfvec_cosine_distance",
											   [RPF_METRIC_IP] = "halfvec_negative_inner_product"}};

static size_t
value_size(const RpfPgvectorType *type, int length)
{
	return offsetof(Value, elements) + type->element_size * length;
}

void
rpf_read_pgvector(const RpfPgvectorType *type, Datum value, RpfVector *vector)
{
	const Value *plain = (const Value *) PG_DETOAST_DATUM(value);
	float *widened;

	if (VARSIZE(plain) < value_size(type, 1) || plain->length < 1 ||
		plain->length > RPF_MAX_DIMENSIONS || VARSIZE(plain) != value_size(type, plain->length))
		ereport(ERROR, (errcode(ERRCODE_DATA_CORRUPTED),
						errmsg("a value of %u bytes does not have the layout of pgvector's %s",
							   (unsigned) VARSIZE(plain), type->name)));
	*vector = (RpfVector){plain->elements, plain->length, RPF_FLOAT32, .is_summed_in_floats = true};
	if (type->element_size == sizeof(float))
		return;
	vector->elements = widened = palloc(rpf_vector_size(vector));
	rpf_widen_halves((const uint16 *) plain->elements, plain->length, widened);
}

Datum
rpf_make_pgvector(const RpfPgvectorType *type, const RpfVector *vector)
{
	Value *value = palloc(value_size(type, vector->length));

	Assert(vector->type == RPF_FLOAT32);
	SET_VARSIZE(value, value_size(type, vector->length));
	value->length = (int16) vector->length;
	value->unused = 0;
	if (type->element_size == sizeof(float))
		memcpy(value->elements, vector->elements, rpf_vector_size(vector));
	else
		rpf_narrow_to_halves(vector->elements, vector->length, (uint16 *) value->elements);
	return PointerGetDatum(value);
}

void
rpf_round_for_pgvector(const RpfPgvectorType *type, float *elements, int count)
{
	uint16 *halves;

	if (type->element_size == sizeof(float))
		return;
	halves = palloc(sizeof(uint16) * count);
	rpf_narrow_to_halves(elements, count, halves);
	rpf_widen_halves(halves, count, elements);
	pfree(halves);
}
