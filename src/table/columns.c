#include "postgres.h"

#include "table/column_layout.h"
#include "table/columns.h"

/* A valid class for any other type than a column's is a vector's, so the last needs no test. */
int
rpf_vector_column(Relation index)
{
	int last = IndexRelationGetNumberOfKeyAttributes(index) - 1;
	int column = 0;

	while (column < last && rpf_column_type(index->rd_opcintype[column]) != NULL)
		column++;
	return column;
}

RpfColumnLayout *
rpf_column_layout(Relation index)
{
	int count = IndexRelationGetNumberOfKeyAttributes(index);
	RpfColumnLayout *layout;

	if (count == 1)
		return NULL;
	layout = rpf_lay_out(index->rd_opcintype, count, rpf_vector_column(index));
	for (int i = 0; i < count; i++)
		layout->columns[i].collation = index->rd_indcollation[i];
	return layout;
}

int
rpf_column_bytes(const RpfColumnLayout *layout)
{
	return layout != NULL ? layout->bytes : 0;
}

static void
write_array_field(const RpfColumn *column, Datum array, uint8 *field)
{
	RpfElements elements = rpf_array_elements(array);
	uint8 *signature = field + RPF_FLAG_BYTES;

	*field = RPF_FLAG_VALUE;
	memset(signature, 0, RPF_SIGNATURE_BYTES);
	for (int i = 0; i < elements.count; i++)
		rpf_sign_element(column->type, column->collation, elements.values[i], signature);
	pfree(elements.values);
}

void
rpf_encode_columns(const RpfColumnLayout *layout, const Datum *values, const bool *is_null,
				   uint8 *columns)
{
	RpfKey key = 0;

	if (layout == NULL)
		return;
	for (int i = 0; i < layout->count; i++)
	{
		const RpfColumn *column = &layout->columns[i];
		RpfOrdinal ordinal;

		if (column->type == NULL)
			continue;
		if (!is_null[i] && OidIsValid(column->type->element))
		{
			write_array_field(column, values[i], columns + column->offset);
			continue;
		}
		if (!is_null[i])
			ordinal = rpf_ordinal(column->type->oid, column->collation, values[i]);
		if (i < layout->key_count)
			key = rpf_extend_key(key, is_null[i] ? NULL : &ordinal);
		if (column->offset != RPF_NO_FIELD)
			rpf_write_field(column->type, is_null[i] ? NULL : &ordinal, columns + column->offset);
	}
	if (layout->key_count > 0)
		rpf_write_key(key, columns);
}
