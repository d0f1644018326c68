#include "postgres.h"

#include "build/cuts.h"
#include "build/probe.h"
#include "shape/spill.h"

/* Splitting stops when the largest part is this many times the average that is wanted. */
#define LARGEST_PART 1.4

static RpfParcel
parcel_of_cuts(const RpfTopCuts *cuts)
{
	return (RpfParcel){RPF_PARCEL_TOP_CUTS, rpf_top_cuts_size(cuts), cuts};
}

/* A quarter is left for the rows' choices and ids. */
static size_t
memory_for_parts(const RpfBuild *build)
{
	return build->state->memory - build->state->memory / 4;
}

int
rpf_parts_wanted(const RpfBuild *build, const RpfRowSource *rows)
{
	return rpf_piles_wanted(build, rows, rows->count, memory_for_parts(build));
}

RpfDeal *
rpf_deal_by_cuts(RpfBuilder *builder, const RpfRowSource *rows, int wanted, int stride,
				 RpfTopCuts **cuts)
{
	RpfBuild *build = builder->argument;
	double two_leaves = 2.0 * builder->index->meta.leaf_size / (double) rows->count;
	RpfSharedPass pass = {rows, {RPF_NO_GUIDE, stride}};
	RpfBatch *sample;
	RpfDeal *deal;

	if (wanted < 2 || two_leaves >= 1)
		return NULL;
	sample = rpf_probe_store(build, rows, (int64) RPF_SAMPLE_PER_PART * wanted,
							 &builder->splitter->random);
	*cuts = rpf_choose_top_cuts(builder, sample, Max(LARGEST_PART / wanted, two_leaves));
	rpf_batch_free(sample);
	if (*cuts == NULL)
		return NULL;
	pass.chooser = parcel_of_cuts(*cuts);
	deal = rpf_begin_deal(build, rpf_part_count(*cuts), rpf_part_count(*cuts));
	rpf_deal_rows(build, deal, &pass, NULL);
	deal->piles.tree = builder->tree;
	deal->piles.memory = memory_for_parts(build);
	return deal;
}

StaticAssertDecl(RPF_MAX_PARTS <= RPF_MAX_PILES, "each part has a pile");

static void
build_part(RpfTakenPile *pile)
{
	int depth = rpf_part_depth(rpf_parcel(pile->build, RPF_PARCEL_TOP_CUTS), pile->number);

	*pile->subtrees = rpf_build_from_source(&pile->builder, &pile->rows, pile->tier + depth);
	rpf_source_close(&pile->rows);
}

void
rpf_work_on_parts(RpfBuild *build)
{
	rpf_take_piles(build, build_part);
}

static RpfSubtree
subtree_of_part(void *subtrees, int part, uint32 tier)
{
	return ((const RpfSubtree *) subtrees)[part];
}

RpfSubtree
rpf_share_tree_of_cuts(RpfBuilder *builder, RpfRowSource *rows, uint32 tier)
{
	RpfBuild *build = builder->argument;
	RpfTopCuts *cuts;
	RpfDeal *deal = rpf_deal_by_cuts(builder, rows, rpf_parts_wanted(build, rows), 1, &cuts);
	RpfParcel parcel;

	if (deal == NULL)
		return rpf_build_from_source(builder, rows, tier);
	deal->piles.tier = tier;
	parcel = parcel_of_cuts(cuts);
	return rpf_write_top_cuts(builder, cuts, tier, subtree_of_part,
							  rpf_share_piles(build, deal, RPF_JOB_PARTS, &parcel));
}
