/* The lists and trees of a build. build/slices.c has those of an index with a key. */
#include "postgres.h"

#include "build/centres.h"
#include "build/cuts.h"
#include "page/space.h"
#include "shape/spill.h"

/* With this many tasks for each process, few are idle at the end. */
#define ENOUGH_PARTS_PER_PROCESS 4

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

/* `batch` is NULL, or holds all the rows. */
static void
build_whole_tree(RpfBuild *build, int tree, RpfBatch *batch, size_t memory)
{
	RpfRowSource rows = rpf_rows_for_tree(build, tree);
	RpfBranch root = {.tree = (int16) tree};
	uint32 tier = rpf_tier_at(&build->index->meta, &root);
	RpfBuilder builder;
	RpfSubtree built;

	if (rows.count == 0)
		return;
	rpf_begin_builder(build, &builder, tree, 0, memory);
	built = batch != NULL ? rpf_build_from_batch(&builder, batch, tier)
						  : rpf_build_from_source(&builder, &rows, tier);
	rpf_switch_branch(build->index, &root, built.link);
	rpf_builder_end(&builder);
	rpf_source_close(&rows);
}

/* The trees of cuts come first, then the lists. Rows that fit in memory are loaded once for all. */
void
rpf_work_on_whole_trees(RpfBuild *build)
{
	int trees = build->index->meta.trees;
	size_t memory = build->state->memory / Min(build->state->participants, trees);
	int task = rpf_next_task(build);
	RpfRowSource points = rpf_rows_for_tree(build, 0);
	RpfBatch *batch = NULL;

	if (task < trees && points.count > 0)
		batch = rpf_batch_load(&points, Max(memory, RPF_LEAST_BUILD_MEMORY));
	rpf_source_close(&points);
	for (; task < trees; task = rpf_next_task(build))
		build_whole_tree(build, task, batch, memory);
	for (; task < trees + RPF_LISTS; task = rpf_next_task(build))
		build_whole_tree(build, trees - 1 - task, NULL, memory);
	rpf_flush_bulk(&build->index->pager);
}

/*
 * Trees of cuts do not depend on each other. So where a table is too small to be cut into enough
 * parts, and has fewer than it has trees, those make the better tasks.
 */
static bool
builds_whole_trees(const RpfBuild *build)
{
	RpfRowSource points = rpf_rows_for_tree(build, 0);

	if (rpf_has_centres(&build->index->meta))
		return false;
	if (!rpf_has_workers(build) || points.count == 0)
		return true;
	return rpf_parts_wanted(build, &points) <
		   Min(build->index->meta.trees, ENOUGH_PARTS_PER_PROCESS * build->state->participants);
}

void
rpf_build_trees(RpfBuild *build)
{
	RpfIndex *index = build->index;

	if (builds_whole_trees(build))
	{
		rpf_post_job(build, RPF_JOB_WHOLE_TREES, NULL, 0);
		rpf_run_job(build);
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
