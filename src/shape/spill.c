/*
 * Building from more rows than fit in memory: choose the top splits on a sample, deal the rows
 * into one temporary file for each part, and build the parts in turn.
 */
#include "postgres.h"

#include "commands/tablespace.h"
#include "miscadmin.h"

#include "shape/settle.h"
#include "shape/spill.h"
#include "shape/top_cuts.h"

/* Parts aim this far below the budget, since the sample gives their sizes only roughly. */
#define PART_FILL 0.75

typedef struct Spill
{
	RpfBuilder *builder;
	RpfRowSource files[RPF_MAX_PARTS];
} Spill;

static void
deal_rows(Spill *spill, RpfRowSource *source, const RpfTopCuts *cuts)
{
	RpfPartFinder *finder = rpf_part_finder_create(source->index->frame, cuts);
	RpfMember member;

	for (int part = 0; part < rpf_part_count(cuts); part++)
		spill->files[part] = rpf_source_of_file(source->index, spill->builder->tree);
	PrepareTempTablespaces();
	rpf_source_rewind(source);
	while (rpf_source_next(source, &member))
		rpf_source_spool(&spill->files[rpf_find_part(finder, &member.code)], &member);
	pfree(finder);
}

static RpfSubtree
build_part(void *argument, int part, uint32 tier)
{
	Spill *spill = argument;
	RpfSubtree built = rpf_build_from_source(spill->builder, &spill->files[part], tier);

	rpf_source_close(&spill->files[part]);
	return built;
}

/* The recursion ends because each part lacks the sampled rows of the others. */
static RpfSubtree
build_in_parts(RpfBuilder *builder, RpfRowSource *source, uint32 tier)
{
	Spill *spill = palloc(sizeof(Spill));
	int leaf_size = builder->index->meta.leaf_size;
	double total_bytes;
	RpfBatch *sample = rpf_batch_sample(source, (int64) RPF_MAX_PARTS * RPF_SAMPLE_PER_PART,
										builder->memory, &builder->splitter->random, &total_bytes);
	double share = Max(PART_FILL * (double) builder->memory / total_bytes,
					   2.0 * leaf_size / (double) source->count);
	RpfTopCuts *cuts =
		source->count > leaf_size ? rpf_choose_top_cuts(builder, sample, share) : NULL;

	if (cuts == NULL)
		return rpf_stream_into_leaf(builder, source, tier, sample);
	rpf_batch_free(sample);
	spill->builder = builder;
	deal_rows(spill, source, cuts);
	return rpf_write_top_cuts(builder, cuts, tier, build_part, spill);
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
