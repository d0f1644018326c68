#include "postgres.h"

#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "table/column_layout.h"
#include "table/columns.h"
#include "table/opclass.h"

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

/* The key's hash comes first, and then the fields, in the order of their columns. */
static RpfColumnLayout *
lay_out(const Oid *types, int count, int vector)
{
	RpfColumnLayout *layout =
		palloc(offsetof(RpfColumnLayout, columns) + count * sizeof(RpfColumn));

	layout->count = count;
	layout->key_count = vector;
	layout->bytes = vector > 0 ? RPF_KEY_BYTES : 0;
	for (int i = 0; i < count; i++)
	{
		RpfColumn *column = &layout->columns[i];

		*column = (RpfColumn){.offset = RPF_NO_FIELD};
		if (i == vector)
			continue;
		column->type = rpf_column_type(types[i]);
		if (column->type == NULL)
			elog(ERROR, "column %d of an rpforest index is a second vector", i + 1);
		if (i > vector || vector > 1)
		{
			column->offset = layout->bytes;
			layout->bytes += RPF_FLAG_BYTES + column->type->width;
		}
	}
	return layout;
}

static int
find_only_vector(const Oid *types, int count)
{
	int vector = -1;

	for (int i = 0; i < count; i++)
	{
		if (rpf_column_type(types[i]) != NULL)
			continue;
		if (vector >= 0)
			ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
							errmsg("an rpforest index cannot have more than one vector column"),
							errdetail("Columns %d and %d of the index are both vectors.",
									  vector + 1, i + 1),
							errhint("Create an index for each vector.")));
		vector = i;
	}
	if (vector < 0)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("an rpforest index needs a vector column"),
						errhint("Add a column of type real[] or double precision[], or cast an "
								"array to one of those types.")));
	return vector;
}

void
rpf_check_column_classes(const Oid *classes, int count)
{
	Oid types[INDEX_MAX_KEYS];
	RpfColumnLayout *layout;

	for (int i = 0; i < count; i++)
	{
		rpf_require_valid_class(classes[i]);
		types[i] = get_opclass_input_type(classes[i]);
	}
	layout = lay_out(types, count, find_only_vector(types, count));
	for (int i = 0; i < layout->key_count; i++)
		if (!rpf_column_type(types[i])->can_be_key)
			ereport(ERROR,
					(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
					 errmsg("the key of an rpforest index cannot have a column of type %s",
							format_type_be(types[i])),
					 errdetail("Column %d of the index comes before the vector, which makes it "
							   "part of the key.",
							   i + 1),
					 errhint("Put the column after the vector.")));
	if (layout->bytes > RPF_MAX_COLUMN_BYTES)
		ereport(ERROR,
				(errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				 errmsg("the columns beside the vector are too wide for an rpforest index"),
				 errdetail("They take %d bytes for each row, and the maximum is %d.", layout->bytes,
						   RPF_MAX_COLUMN_BYTES),
				 errhint("Leave out the columns whose conditions exclude the fewest rows.")));
	pfree(layout);
}

void
rpf_check_columns(Relation index)
{
	int count = IndexRelationGetNumberOfKeyAttributes(index);
	Oid classes[INDEX_MAX_KEYS];

	for (int i = 0; i < count; i++)
		classes[i] = get_index_column_opclass(RelationGetRelid(index), i + 1);
	rpf_check_column_classes(classes, count);
}

RpfColumnLayout *
rpf_column_layout(Relation index)
{
	int count = IndexRelationGetNumberOfKeyAttributes(index);
	RpfColumnLayout *layout;

	if (count == 1)
		return NULL;
	layout = lay_out(index->rd_opcintype, count, rpf_vector_column(index));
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
