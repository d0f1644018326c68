/* Which columns an index can have. table/columns.h declares these functions. */
#include "postgres.h"

#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "table/column_layout.h"
#include "table/columns.h"
#include "table/opclass.h"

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
	layout = rpf_lay_out(types, count, find_only_vector(types, count));
	for (int i = 0; i < layout->key_count; i++)
		if (!layout->columns[i].type->can_be_key)
			ereport(ERROR,
					(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
					 errmsg("the key of an rpforest index cannot have a column of type %s",
							format_type_be(layout->columns[i].type->oid)),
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
