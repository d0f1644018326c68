#include "postgres.h"

#include "forest/leaf_write.h"
#include "shape/copies.h"

/* Boyer and Moore's vote leaves the only code that can have a majority. */
bool
rpf_is_mostly_copies(const RpfBatch *batch, RpfMember *copy)
{
	const RpfMember *end = batch->members + batch->count;
	int64 lead = 0;
	int64 copies = 0;
	size_t size;

	*copy = batch->members[0];
	for (const RpfMember *member = batch->members; member < end; member++)
	{
		if (lead == 0)
			*copy = *member;
		lead += rpf_codes_equal(&member->code, &copy->code) ? 1 : -1;
	}
	for (const RpfMember *member = batch->members; member < end; member++)
		copies += rpf_codes_equal(&member->code, &copy->code);

	size = rpf_code_size(copy->code.length, copy->code.bits);
	copy->code.data = memcpy(palloc(size), copy->code.data, size);
	return 2 * copies > batch->count;
}

RpfRowIds
rpf_rows_other_than(RpfRowSource *source, const RpfMember *copy)
{
	RpfRowIds ids = {0};
	RpfMember member;

	rpf_source_rewind(source);
	while (rpf_source_next(source, &member))
		if (!rpf_codes_equal(&member.code, &copy->code))
			*RPF_APPEND(&ids) = member.id;
	RPF_SORT(&ids, rpf_compare_ids);
	return ids;
}

RpfSubtree
rpf_write_copies(RpfBuilder *builder, RpfRowSource *source, const RpfMember *copy, int64 count,
				 uint32 tier)
{
	RpfLeafWriter *writer = rpf_leaf_begin(builder->index, builder->tree, tier, count, copy, 1);
	RpfMember member;

	rpf_source_rewind(source);
	while (rpf_source_next(source, &member))
		if (rpf_codes_equal(&member.code, &copy->code))
			rpf_leaf_add(writer, &member);
	if (builder->on_leaf != NULL)
		builder->on_leaf(count, builder->argument);
	return rpf_leaf_finish(writer);
}
