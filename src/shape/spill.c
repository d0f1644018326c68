/*
 * Building from more rows than fit in memory: choose the top splits on a sample, deal the rows
 * into one temporary file for each part, and build the parts in turn.
 */
#include "postgres.h"

#include "commands/tablespace.h"
#include "miscadmin.h"

#include "shape/settle.h"
#include "shape/spill.h"

/* Each part is a temporary file, with a buffer of one page. */
#define MAX_PARTS 128
#define SAMPLE_PER_PART 256

/* Parts aim this far below the budget, since the sample gives their sizes only roughly. */
#define PART_FILL 0.75

typedef struct Part
{
	RpfMember *sample;
	int64 sample_count;
	bool is_indivisible;

	struct Part *sides; /* two, if it has been split */
	RpfSplit split;

	RpfRowSource rows;
} Part;

static Part
new_part(const RpfBuilder *builder, RpfMember *sample, int64 count)
{
	return (Part){.sample = sample,
				  .sample_count = count,
				  .rows = rpf_source_of_file(builder->index, builder->tree)};
}

static Part *
largest_divisible(Part *parts, int count)
{
	Part *largest = NULL;

	for (Part *part = parts; part < parts + count; part++)
		if (part->sides == NULL && !part->is_indivisible &&
			(largest == NULL || part->sample_count > largest->sample_count))
			largest = part;
	return largest;
}

/* Split the largest part until all are small enough. The whole is split at least once if it can. */
static void
plan_parts(RpfBuilder *builder, Part *parts, RpfBatch *sample, double small_enough)
{
	const RpfFrame *frame = builder->index->frame;

	parts[0] = new_part(builder, sample->members, sample->count);
	for (int count = 1; count < 2 * MAX_PARTS - 1;)
	{
		Part *part = largest_divisible(parts, count);
		RpfSplit split;
		int64 lower;

		if (part == NULL || (count > 1 && (double) part->sample_count <= small_enough))
			break;
		lower = rpf_split_members(builder->splitter, part->sample, part->sample_count,
								  sample->scratch, &split);
		part->is_indivisible = lower == 0;
		if (part->is_indivisible)
			continue;
		part->split = rpf_keep_split(builder, &split);
		rpf_expand_split(frame, &part->split, palloc(sizeof(float) * frame->length));
		part->sides = parts + count;
		parts[count++] = new_part(builder, part->sample, lower);
		parts[count++] = new_part(builder, part->sample + lower, part->sample_count - lower);
	}
}

static void
deal_rows(const RpfFrame *frame, RpfRowSource *source, Part *whole)
{
	RpfMember member;

	PrepareTempTablespaces();
	rpf_source_rewind(source);
	while (rpf_source_next(source, &member))
	{
		Part *part = whole;

		while (part->sides != NULL)
			part =
				&part->sides[rpf_side(rpf_split_margin(frame, &part->split, &member.code, NULL))];
		rpf_source_spool(&part->rows, &member);
	}
}

static RpfSubtree
build_part(RpfBuilder *builder, Part *part, uint32 tier)
{
	RpfSubtree sides[2];

	if (part->sides == NULL)
	{
		sides[0] = rpf_build_from_source(builder, &part->rows, tier);
		rpf_source_close(&part->rows);
		return sides[0];
	}
	pfree((void *) part->split.expanded);
	for (int side = 0; side < 2; side++)
		sides[side] = build_part(builder, &part->sides[side], tier + 1);
	return rpf_write_node(builder->index, builder->tree, tier, &part->split, sides);
}

/* The recursion ends because each part lacks the sampled rows of the others. */
static RpfSubtree
build_in_parts(RpfBuilder *builder, RpfRowSource *source, uint32 tier)
{
	Part *parts = palloc(sizeof(Part) * 2 * MAX_PARTS);
	int leaf_size = builder->index->meta.leaf_size;
	double total_bytes;
	RpfBatch *sample = rpf_batch_sample(source, (int64) MAX_PARTS * SAMPLE_PER_PART,
										builder->memory, &builder->splitter->random, &total_bytes);
	double share = Max(PART_FILL * (double) builder->memory / total_bytes,
					   2.0 * leaf_size / (double) source->count);

	if (source->count > leaf_size)
		plan_parts(builder, parts, sample, share * (double) sample->count);
	if (source->count <= leaf_size || parts->sides == NULL)
		return rpf_stream_into_leaf(builder, source, tier, sample);
	rpf_batch_free(sample);
	deal_rows(builder->index->frame, source, parts);
	return build_part(builder, parts, tier);
}

RpfSubtree
rpf_build_from_source(RpfBuilder *builder, RpfRowSource *source, uint32 tier)
{
	MemoryContext context;
	MemoryContext caller;
	RpfSubtree built = {0};
	RpfBatch *batch;

	check_stack_depth();
	if (source->count == 0)
		return built;
	if (rpf_is_list(builder->tree))
		return rpf_build_one_leaf(builder, source, tier, 0);
	if (rpf_has_centres(&builder->index->meta))
		return rpf_settle(builder, source, tier);

	/* The first rewind allocates the source's buffers, which must not go with the context below. */
	rpf_source_rewind(source);
	context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest subtree", ALLOCSET_DEFAULT_SIZES);
	caller = MemoryContextSwitchTo(context);
	batch = rpf_batch_load(source, builder->memory);
	built = batch != NULL ? rpf_build_from_batch(builder, batch, tier)
						  : build_in_parts(builder, source, tier);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return built;
}
