/*
 * A tree of an index with a key, shared among workers. Keys are hashes, so equal slices of their
 * range have about equal numbers of them. One process builds each slice, with its own directory.
 */
#include "postgres.h"

#include "commands/tablespace.h"

#include "build/build.h"
#include "forest/directory.h"
#include "shape/by_key.h"

static RpfBranch
root_of(const RpfBuild *build)
{
	return rpf_root_branch(build->index, build->state->tree);
}

static RpfBranch
branch_of_slice(const RpfBuild *build, int slice)
{
	int slices = build->state->slices;
	RpfKey width = PG_UINT64_MAX / slices;
	RpfBranch branch = root_of(build);

	branch.least_tier = rpf_tier_at(&build->index->meta, &branch) + 1;
	branch.keys.low = width * slice;
	if (slice + 1 < slices)
		branch.keys.high = branch.keys.low + width - 1;
	return branch;
}

static RpfRowSource
rows_of_slice(const RpfBuild *build, RpfKeyRange keys)
{
	RpfRowSource all = rpf_rows_for_tree(build, build->state->tree);
	RpfRowSource some = rpf_source_of_file(build->index, all.tree);
	RpfMember member;

	if (build->state->slices == 1)
		return all;
	PrepareTempTablespaces();
	rpf_source_rewind(&all);
	while (rpf_source_next(&all, &member))
		if (rpf_range_has(keys, rpf_read_key(member.columns)))
			rpf_source_spool(&some, &member);
	rpf_source_close(&all);
	return some;
}

void
rpf_build_slices(RpfBuild *build)
{
	RpfBuildState *state = build->state;

	for (int slice; (slice = rpf_next_task(build)) < state->slices;)
	{
		RpfBranch branch = branch_of_slice(build, slice);
		RpfRowSource rows = rows_of_slice(build, branch.keys);
		RpfBuilder builder;

		rpf_builder_begin(&builder, build->index, state->tree, slice, state->memory);
		builder.on_leaf = !rpf_is_list(state->tree) ? rpf_report_rows : NULL;
		builder.argument = build;
		state->slice_links[slice] = rpf_build_branch(&builder, &rows, &branch);
		rpf_builder_end(&builder);
		rpf_source_close(&rows);
	}
}

void
rpf_join_slices(RpfBuild *build)
{
	RpfIndex *index = build->index;
	RpfBranch root = root_of(build);
	RpfKeyChild slices[RPF_MAX_SLICES] = {0};
	RpfKeyChildren children = {slices, build->state->slices, RPF_MAX_SLICES};

	for (int i = 0; i < build->state->slices; i++)
		slices[i] = (RpfKeyChild){branch_of_slice(build, i).keys.low, build->state->slice_links[i]};
	rpf_write_key_nodes(index, root.tree, rpf_tier_at(&index->meta, &root), &children,
						root.keys.high);
	rpf_switch_branch(index, &root, slices[0].link);
	rpf_unpin_page(&index->pager);
}
