#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/array.h"
#include "utils/date.h"
#include "utils/fmgrprotos.h"
#include "utils/lsyscache.h"
#include "utils/uuid.h"

#include "core/ordinal.h"
#include "core/random.h"
#include "table/column_types.h"

#define SIGN_BIT (UINT64CONST(1) << 63)

/* An array of five elements then seems to hold one in 5,000 of the others; of twenty, one in 22. */
#define BITS_FOR_ELEMENT 5

static const RpfColumnType column_types[] = {
	{INT4OID, 4, true, InvalidOid},
	{INT8OID, 8, true, InvalidOid},
	{INT2OID, 2, true, InvalidOid},
	{TEXTOID, 4, true, InvalidOid},
	{UUIDOID, UUID_LEN, true, InvalidOid},
	{BOOLOID, 1, true, InvalidOid},
	{ANYENUMOID, 4, true, InvalidOid},
	{DATEOID, 4, true, InvalidOid},
	{TIMESTAMPOID, 8, false, InvalidOid},
	{TIMESTAMPTZOID, 8, false, InvalidOid},
	{FLOAT4OID, 4, false, InvalidOid},
	{FLOAT8OID, 8, false, InvalidOid},
	{INT2ARRAYOID, RPF_SIGNATURE_BYTES, false, INT2OID},
	{INT4ARRAYOID, RPF_SIGNATURE_BYTES, false, INT4OID},
	{INT8ARRAYOID, RPF_SIGNATURE_BYTES, false, INT8OID},
	{TEXTARRAYOID, RPF_SIGNATURE_BYTES, false, TEXTOID},
	{VARCHARARRAYOID, RPF_SIGNATURE_BYTES, false, TEXTOID},
};

const RpfColumnType *
rpf_column_type(Oid type)
{
	for (size_t i = 0; i < lengthof(column_types); i++)
		if (column_types[i].oid == type)
			return &column_types[i];
	return NULL;
}

/* Hash partitions are chosen by this function, so the server cannot change it either. */
static uint64
hash_text(Oid collation, Datum value)
{
	return DatumGetUInt64(
		DirectFunctionCall2Coll(hashtextextended, collation, value, UInt64GetDatum(0)));
}

RpfOrdinal
rpf_ordinal(Oid type, Oid collation, Datum value)
{
	switch (type)
	{
		case BOOLOID:
			return (RpfOrdinal){DatumGetBool(value) + PG_INT8_MIN, 0};
		case INT2OID:
			return (RpfOrdinal){DatumGetInt16(value), 0};
		case INT4OID:
		case DATEOID:
			return (RpfOrdinal){DatumGetInt32(value), 0};
		case INT8OID:
		case TIMESTAMPOID:
		case TIMESTAMPTZOID:
			return (RpfOrdinal){DatumGetInt64(value), 0};
		case FLOAT4OID:
			return (RpfOrdinal){rpf_float4_ordinal(DatumGetFloat4(value)), 0};
		case FLOAT8OID:
			return (RpfOrdinal){rpf_float8_ordinal(DatumGetFloat8(value)), 0};
		case ANYENUMOID:
			return (RpfOrdinal){(int64) DatumGetObjectId(value) + PG_INT32_MIN, 0};
		case TEXTOID:
			return (RpfOrdinal){(int64) (hash_text(collation, value) ^ SIGN_BIT), 0};
		case UUIDOID:
			return (RpfOrdinal){(int64) (rpf_read_word(DatumGetUUIDP(value)->data) ^ SIGN_BIT),
								rpf_read_word(DatumGetUUIDP(value)->data + sizeof(uint64))};
		default:
			elog(ERROR, "type %u has no ordinals", type);
	}
}

/* How many bytes of the first word a type's ordinals use. A field has only a part of a hash. */
static int
major_width(const RpfColumnType *type)
{
	return type->oid == TEXTOID ? (int) sizeof(int64) : Min(type->width, (int) sizeof(int64));
}

RpfOrdinal
rpf_highest_ordinal(const RpfColumnType *type)
{
	return (RpfOrdinal){PG_INT64_MAX >> (64 - 8 * major_width(type)),
						type->oid == UUIDOID ? PG_UINT64_MAX : 0};
}

RpfOrdinal
rpf_lowest_ordinal(const RpfColumnType *type)
{
	return (RpfOrdinal){-rpf_highest_ordinal(type).major - 1, 0};
}

bool
rpf_step_ordinal(const RpfColumnType *type, RpfOrdinal *ordinal, int step)
{
	if (type->oid == UUIDOID)
	{
		ordinal->minor += step;
		if (ordinal->minor != (step > 0 ? 0 : PG_UINT64_MAX))
			return true;
	}
	if (ordinal->major == (step > 0 ? PG_INT64_MAX : PG_INT64_MIN))
		return false;
	ordinal->major += step;
	return true;
}

void
rpf_write_field(const RpfColumnType *type, const RpfOrdinal *ordinal, uint8 *field)
{
	int width = Min(type->width, (int) sizeof(int64));
	uint64 above_lowest;

	*field++ = ordinal != NULL ? RPF_FLAG_VALUE : RPF_FLAG_NULL;
	if (ordinal == NULL)
	{
		memset(field, 0, type->width);
		return;
	}
	above_lowest = (uint64) ordinal->major - (uint64) rpf_lowest_ordinal(type).major;
	rpf_write_word(above_lowest >> 8 * (major_width(type) - width), width, field);
	rpf_write_word(ordinal->minor, type->width - width, field + width);
}

RpfKey
rpf_extend_key(RpfKey key, const RpfOrdinal *ordinal)
{
	if (ordinal == NULL)
		return rpf_mix(key + 2);
	return rpf_mix(rpf_mix(rpf_mix(key + 1) + (uint64) ordinal->major) + ordinal->minor);
}

/* Each step of rpf_extend_key() can be undone, so ordinals of one word cannot share a key. */
bool
rpf_keys_differ(const RpfColumnType *type)
{
	return type->oid != TEXTOID && type->oid != UUIDOID;
}

RpfElements
rpf_array_elements(Datum array)
{
	ArrayType *whole = DatumGetArrayTypeP(array);
	RpfElements elements = {0};
	bool *is_null;
	int count;
	int16 length;
	bool is_by_value;
	char alignment;

	get_typlenbyvalalign(ARR_ELEMTYPE(whole), &length, &is_by_value, &alignment);
	deconstruct_array(whole, ARR_ELEMTYPE(whole), length, is_by_value, alignment, &elements.values,
					  &is_null, &count);
	for (int i = 0; i < count; i++)
		if (!is_null[i])
			elements.values[elements.count++] = elements.values[i];
	elements.has_null = elements.count < count;
	pfree(is_null);
	return elements;
}

/* Each bit is in another byte, so that an element always has its full number of them. */
void
rpf_sign_element(const RpfColumnType *type, Oid collation, Datum element, uint8 *signature)
{
	RpfRandom random = rpf_random_stream(rpf_ordinal(type->element, collation, element).major, 0);
	uint32 used_bytes = 0;

	for (int bits = 0; bits < BITS_FOR_ELEMENT;)
	{
		int bit = (int) rpf_random_below(&random, 8 * RPF_SIGNATURE_BYTES);

		if (used_bytes & (1U << bit / 8))
			continue;
		used_bytes |= 1U << bit / 8;
		signature[bit / 8] |= 1 << bit % 8;
		bits++;
	}
}
