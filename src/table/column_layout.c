#include "postgres.h"

#include "table/column_layout.h"

struct RpfColumnLayout *
rpf_lay_out(const Oid *types, int count, int vector)
{
	struct RpfColumnLayout *layout =
		palloc(offsetof(struct RpfColumnLayout, columns) + count * sizeof(RpfColumn));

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
