/* The lists and trees of a build. build/slices.c has those of an index with a key. */
#include "postgres.h"

#include "build/centres.h"
#include "build/cuts.h"
#include "build/whole_trees.h"
#include "page/space.h"
#include "shape/spill.h"

RpfRowSource
rpf_rows_for_tree(const RpfBuild *build, int tree)
{
	const RpfBuildState *state = build->state;
	int64 rows =
		rpf_has_tree(&build->index->meta, tree) ? state->totals.rows[rpf_kind_in(tree)] : 0;

	return rpf_source_of_store(build->index, tree, rows, state->store_end);
}

void
rpf_begin_builder(RpfBuild *build, RpfBuilder *builder, int tree, uint64 stream, size_t memory)
{
	rpf_builder_begin(builder, build->index, tree, stream, memory);
	builder->on_leaf = !rpf_is_list(tree) ? rpf_report_rows : NULL;
	builder->argument = build;
}

RpfLink
rpf_lead_tree(RpfBuild *build, RpfRowSource *rows, uint32 tier)
{
	MemoryContext caller = MemoryContextSwitchTo(
		AllocSetContextCreate(CurrentMemoryContext, "rpforest tree", ALLOCSET_DEFAULT_SIZES));
	bool has_cuts = !rpf_is_list(rows->tree) && !rpf_has_centres(&build->index->meta);
	RpfBuilder builder;
	RpfSubtree built;

	rpf_begin_builder(build, &builder, rows->tree, rows->keys.low, build->state->memory);
	builder.makes_root = true;
	builder.tree_rows = rows->count;
	builder.run_pass = rpf_pass_alone;
	builder.shared_steps = rpf_has_workers(build) ? &rpf_steps_with_workers : NULL;
	built = has_cuts ? rpf_share_tree_of_cuts(&builder, rows, tier)
					 : rpf_build_from_source(&builder, rows, tier);
	rpf_source_close(rows);
	rpf_flush_bulk(&build->index->pager);
	rpf_pass_trace_on(build);
	MemoryContextDelete(MemoryContextSwitchTo(caller));
	return built.link;
}

void
rpf_build_trees(RpfBuild *build)
{
	RpfIndex *index = build->index;

	if (rpf_suits_whole_trees(build))
	{
		rpf_build_whole_trees(build);
		return;
	}
	for (int tree = -RPF_LISTS; tree < index->meta.trees; tree++)
	{
		RpfRowSource rows = rpf_rows_for_tree(build, tree);
		RpfBranch root = {.tree = (int16) tree};

		if (rows.count > 0)
			rpf_switch_branch(index, &root,
							  rpf_lead_tree(build, &rows, rpf_tier_at(&index->meta, &root)));
	}
}
