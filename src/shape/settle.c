/*
 * A tree of centres is made in four steps:
 *
 * 1. Grow a tree by cuts on a sample, and take its leaves' centres.
 * 2. Settle them: give rows to their centres, and move each centre to the mean of its rows.
 * 3. Group the centres into nodes, and those into nodes, until one is left.
 * 4. Give every row to its centre, and write each centre's rows, its cell, as a leaf.
 *
 * A cell with more rows than a leaf may hold is built in the same way, as a subtree. So when memory
 * has no room for a centre for each leaf, fewer will do.
 */
#include "postgres.h"

#include "forest/leaf_write.h"
#include "shape/cell_sort.h"
#include "shape/cluster.h"
#include "shape/copies.h"
#include "shape/leaf_limits.h"
#include "shape/settle.h"

#define SAMPLE_PER_CENTRE 16
#define MIN_SAMPLE 256

/*
 * Each step takes a share of the rows, but enough for a centre's mean to be steady. On the million
 * texts, four steps read a seventh fewer pages than two. More rows in a step gain nothing.
 * Where leaves are too small for the longest stride, steps cost more and there is one fewer.
 */
#define SETTLING_STEPS 3
#define MAX_SETTLING_STRIDE 6
#define SETTLING_ROWS_PER_CENTRE 16

/*
 * A set of centres may take this share of the memory. It is copied for a pass and for workers, and
 * kept to guide the next tree.
 */
#define CENTRES_SHARE 5

/*
 * The rows' homes in the tree before may take this share of the memory. They are found for all of
 * that tree, which takes as long as to search for the guides of this share of its rows.
 */
#define HOMES_SHARE 4
#define LEAST_HOUSED_SHARE 32

/* Far more than enough, since a node has several children. */
#define MAX_LEVELS 32

/* The nodes over a set of centres. Level 0 groups the centres, and the last has one group. */
typedef struct Plan
{
	RpfGrouping levels[MAX_LEVELS];
	int height;
	uint16 *cell_of_centre; /* cells are numbered in the order in which they are written */
	int cells;
} Plan;

typedef struct Settlement
{
	RpfBuilder *builder;
	RpfRowSource *source;
	size_t memory;
	bool is_cell; /* of a larger settlement */
	RpfCentreSet *centres;
	RpfHomes *homes; /* or NULL */
	Plan plan;

	/* The cells' rows are sorted here, unless workers help and the cells are written ahead. */
	RpfCellSort *sort;
	const RpfSubtree *written_cells;
} Settlement;

static RpfSubtree settle(Settlement settlement, uint32 tier);

typedef struct Means
{
	RpfCentreSet *centres;
	int64 *counts;
	int sketch;
} Means;

static void
add_to_means(void *argument, const RpfMember *member, int centre)
{
	Means *means = argument;

	rpf_add_to_mean(rpf_centre(means->centres, centre), means->sketch, &member->code, 1,
					++means->counts[centre]);
}

/*
 * A cell's rows have been guided already. Without a guide, the nearest of two distinct centres
 * cannot be the same for all the rows that they are the means of, so the cell is sure to be
 * divided.
 */
static int
guide_tree(const Settlement *settlement)
{
	int tree = settlement->builder->tree;

	return tree > 0 && !settlement->is_cell ? tree - 1 : RPF_NO_GUIDE;
}

/* A build that runs the passes remembers the centres itself. */
static RpfHomes *
find_homes(const Settlement *settlement)
{
	const RpfBuilder *builder = settlement->builder;
	RpfMember member;

	if (guide_tree(settlement) == RPF_NO_GUIDE || builder->run_pass != NULL ||
		settlement->source->count < builder->tree_rows / LEAST_HOUSED_SHARE)
		return NULL;
	rpf_source_rewind(settlement->source);
	if (!rpf_source_next(settlement->source, &member))
		return NULL;
	return rpf_find_homes(builder->index, guide_tree(settlement),
						  rpf_key_in(&builder->index->meta, member.columns),
						  settlement->memory / HOMES_SHARE);
}

/* A cell is the work of one process. */
static const RpfSharedSteps *
shared_steps(const Settlement *settlement)
{
	return settlement->is_cell ? NULL : settlement->builder->shared_steps;
}

static RpfPass
plan_pass(const Settlement *settlement, int stride, int turn)
{
	return (RpfPass){.rules = {guide_tree(settlement), stride, turn},
					 .centres = settlement->centres,
					 .source = settlement->source,
					 .homes = settlement->homes};
}

static void
run_pass(const Settlement *settlement, const RpfPass *pass)
{
	RpfBuilder *builder = settlement->builder;
	MemoryContext caller = MemoryContextSwitchTo(
		AllocSetContextCreate(CurrentMemoryContext, "rpforest pass", ALLOCSET_DEFAULT_SIZES));

	if (builder->run_pass != NULL && !settlement->is_cell)
		builder->run_pass(pass, builder->argument);
	else
		rpf_run_pass(pass);
	MemoryContextDelete(MemoryContextSwitchTo(caller));
}

/* A centre that gets no row stays where it is. */
static void
move_centres(Settlement *settlement, RpfPass pass)
{
	size_t size = rpf_centre_set_size(settlement->centres);
	Means means = {memcpy(palloc(size), settlement->centres, size),
				   palloc0(sizeof(int64) * rpf_centre_count(settlement->centres)),
				   settlement->builder->index->frame->sketch};

	pass.take = add_to_means;
	pass.argument = &means;
	run_pass(settlement, &pass);
	pfree(settlement->centres);
	pfree(means.counts);
	settlement->centres = means.centres;
}

static void
settle_centres(Settlement *settlement)
{
	RpfBuilder *builder = settlement->builder;
	const RpfSharedSteps *shared = shared_steps(settlement);
	int64 stride = settlement->source->count / SETTLING_ROWS_PER_CENTRE /
				   rpf_centre_count(settlement->centres);
	int steps = stride >= MAX_SETTLING_STRIDE ? SETTLING_STEPS : SETTLING_STEPS - 1;

	rpf_prepare_centres(builder, settlement->centres);
	for (int step = 0; step < steps; step++)
	{
		RpfPass pass = plan_pass(settlement, (int) Min(Max(stride, 1), MAX_SETTLING_STRIDE), step);

		if (shared != NULL)
			shared->move_centres(builder, &pass, settlement->centres);
		else
			move_centres(settlement, pass);
		rpf_regroup_centres(settlement->centres, builder->index->frame->sketch);
	}
}

static void
number_cells(Plan *plan, int level, int group)
{
	const RpfGrouping *grouping = &plan->levels[level];

	for (int i = grouping->starts[group]; i < grouping->starts[group + 1]; i++)
		if (level > 0)
			number_cells(plan, level - 1, grouping->members[i]);
		else
			plan->cell_of_centre[grouping->members[i]] = plan->cells++;
}

static void
plan_nodes(Settlement *settlement)
{
	Plan *plan = &settlement->plan;
	int capacity = rpf_node_capacity(&settlement->builder->index->meta);
	const float *points = rpf_centre(settlement->centres, 0);
	int count = rpf_centre_count(settlement->centres);

	plan->cell_of_centre = palloc(sizeof(uint16) * count);
	for (plan->height = 0; plan->height == 0 || count > 1; plan->height++)
	{
		RpfGrouping level = rpf_group_points(settlement->builder, points, count, capacity);

		if (plan->height == MAX_LEVELS)
			elog(ERROR, "centres could not be grouped");
		plan->levels[plan->height] = level;
		points = level.centres;
		count = level.count;
	}
	number_cells(plan, plan->height - 1, 0);
}

static void
add_to_cell(void *argument, const RpfMember *member, int centre)
{
	Settlement *settlement = argument;
	int cell = settlement->plan.cell_of_centre[centre];

	rpf_cell_sort_add(settlement->sort, member, cell);
}

static RpfSubtree
write_leaf(const Settlement *settlement, uint32 tier)
{
	return rpf_build_one_leaf(settlement->builder, settlement->source, tier, settlement->memory);
}

/* The recursion ends, as a cell that has all the rows is made a leaf whatever its size. */
static RpfSubtree
settle_cell(const Settlement *settlement, int cell, uint32 tier)
{
	RpfRowSource rows = rpf_cell_sort_take(settlement->sort, cell);
	Settlement inner = {settlement->builder, &rows, settlement->memory / 2, .is_cell = true};
	RpfSubtree built = {0};

	if (rows.count == settlement->source->count && settlement->is_cell)
		built = write_leaf(&inner, tier);
	else if (rows.count > 0)
		built = settle(inner, tier);
	rpf_source_close(&rows);
	return built;
}

static RpfSubtree
write_cell(const Settlement *settlement, int cell, uint32 tier)
{
	RpfIndex *index = settlement->builder->index;
	RpfBranch branch = {.least_tier = tier, .tree = (int16) settlement->builder->tree};
	RpfSubtree written;
	RpfRecord record;

	if (settlement->written_cells == NULL)
		return settle_cell(settlement, cell, tier);
	written = settlement->written_cells[cell];
	if (written.rows == 0)
		return written;
	branch.link = written.link;
	rpf_lock_kept_branch(index, &branch, BUFFER_LOCK_SHARE, &record);
	written.outline = rpf_copy_outline(rpf_outline_of(&record));
	rpf_unlock_page(&index->pager);
	return written;
}

/* `bytes` is what the rows would take in a batch, if no workers help. */
static void
give_rows_to_cells(Settlement *settlement, double bytes, uint32 tier)
{
	RpfBuilder *builder = settlement->builder;
	const RpfSharedSteps *shared = shared_steps(settlement);
	const Plan *plan = &settlement->plan;
	RpfPass pass = plan_pass(settlement, 1, 0);

	pass.guides_next_tree = builder->tree + 1 < builder->index->meta.trees;
	if (shared != NULL)
	{
		settlement->written_cells =
			shared->write_cells(builder, &pass, plan->cell_of_centre, tier + plan->height);
		return;
	}
	settlement->sort =
		rpf_cell_sort_begin(settlement->source, plan->cells, bytes, settlement->memory / 2);
	pass.take = add_to_cell;
	pass.argument = settlement;
	run_pass(settlement, &pass);
}

/* Children are written before their parents. Empty ones are left out. */
static RpfSubtree
write_group(const Settlement *settlement, int level, int group, uint32 tier)
{
	RpfIndex *index = settlement->builder->index;
	const Plan *plan = &settlement->plan;
	const RpfGrouping *grouping = &plan->levels[level];
	RpfSubtree *children = palloc(sizeof(RpfSubtree) * RPF_MAX_CHILDREN);
	RpfSubtree built = {0};
	int count = 0;

	for (int i = grouping->starts[group]; i < grouping->starts[group + 1]; i++)
	{
		int member = grouping->members[i];

		children[count] = level > 0
							  ? write_group(settlement, level - 1, member, tier + 1)
							  : write_cell(settlement, plan->cell_of_centre[member], tier + 1);
		count += children[count].rows > 0;
	}
	if (count > 0)
		built = rpf_write_centre_node(&index->pager, &index->meta, settlement->builder->tree, tier,
									  children, count);
	pfree(children);
	return built;
}

static int
centres_wanted(const Settlement *settlement)
{
	const RpfIndex *index = settlement->builder->index;
	size_t per_centre = rpf_centre_set_bytes_per_centre(index->frame->sketch);
	double leaves = ceil((double) settlement->source->count /
						 rpf_settled_leaf_rows(&index->meta, settlement->builder->tree_rows));
	size_t room = Min(settlement->memory / CENTRES_SHARE / per_centre, RPF_MAX_CENTRES);

	return (int) Max(2, Min(leaves, (double) room));
}

/*
 * Copies of one row may be the nearest centre to many others, as zeros are to embeddings. Settling
 * would then take those away a few at a time, so the copies are given a leaf of their own instead.
 */
static RpfSubtree
set_copies_apart(const Settlement *settlement, const RpfMember *copy, uint32 tier)
{
	RpfBuilder *builder = settlement->builder;
	RpfIndex *index = builder->index;
	RpfRowIds ids = rpf_rows_other_than(settlement->source, copy);
	RpfRowSource others = rpf_source_of_ids(index, builder->tree, &ids);
	RpfSubtree children[2];

	children[0] = rpf_write_copies(builder, settlement->source, copy,
								   settlement->source->count - others.count, tier + 1);
	if (others.count == 0)
		return children[0];
	children[1] =
		settle((Settlement){builder, &others, settlement->memory / 2, .is_cell = true}, tier + 1);
	rpf_source_close(&others);
	return rpf_write_centre_node(&index->pager, &index->meta, builder->tree, tier, children, 2);
}

static RpfSubtree
divide(Settlement *settlement, uint32 tier)
{
	RpfBuilder *builder = settlement->builder;
	const RpfSharedSteps *shared = shared_steps(settlement);
	int wanted = centres_wanted(settlement);
	int64 sample_rows = Max(MIN_SAMPLE, (int64) SAMPLE_PER_CENTRE * wanted);
	double bytes = 0;

	if (shared != NULL)
		settlement->centres =
			shared->seed_centres(builder, settlement->source, sample_rows, wanted);
	if (settlement->centres == NULL)
	{
		RpfBatch *sample = rpf_batch_sample(settlement->source, sample_rows,
											settlement->memory - settlement->memory / CENTRES_SHARE,
											&builder->splitter->random, &bytes);
		RpfMember copy;

		if (settlement->is_cell && rpf_is_mostly_copies(sample, &copy))
		{
			rpf_batch_free(sample);
			return set_copies_apart(settlement, &copy, tier);
		}
		settlement->centres = rpf_seed_centres(builder, sample, wanted);
		rpf_batch_free(sample);
	}
	if (rpf_centre_count(settlement->centres) == 1)
		return write_leaf(settlement, tier);
	settlement->homes = find_homes(settlement);
	settle_centres(settlement);
	plan_nodes(settlement);
	give_rows_to_cells(settlement, bytes, tier);
	pfree(settlement->centres);
	return write_group(settlement, settlement->plan.height - 1, 0, tier);
}

/*
 * Cells differ in size, and a small tree is read whole. Only a part of a larger one is held to
 * less.
 */
static bool
fits_one_leaf(const Settlement *settlement)
{
	const RpfMeta *meta = &settlement->builder->index->meta;

	return settlement->source->count <=
		   (settlement->is_cell || settlement->builder->makes_root
				? meta->leaf_size
				: rpf_roomy_leaf_rows(meta, settlement->builder->tree_rows));
}

static RpfSubtree
settle(Settlement settlement, uint32 tier)
{
	MemoryContext caller = CurrentMemoryContext;
	MemoryContext context;
	RpfSubtree built;

	check_stack_depth();
	settlement.memory = Max(settlement.memory, RPF_LEAST_BUILD_MEMORY);
	/* The first rewind allocates the source's buffers, which must not go with the context below. */
	rpf_source_rewind(settlement.source);
	if (fits_one_leaf(&settlement))
		return write_leaf(&settlement, tier);

	context = AllocSetContextCreate(caller, "rpforest subtree", ALLOCSET_DEFAULT_SIZES);
	MemoryContextSwitchTo(context);
	built = divide(&settlement, tier);
	MemoryContextSwitchTo(caller);
	built.outline = rpf_copy_outline(built.outline);
	MemoryContextDelete(context);
	return built;
}

RpfSubtree
rpf_settle(RpfBuilder *builder, RpfRowSource *source, uint32 tier)
{
	return settle((Settlement){builder, source, builder->memory}, tier);
}

RpfSubtree
rpf_settle_cell(RpfBuilder *builder, RpfRowSource *source, uint32 tier)
{
	if (source->count == 0)
		return (RpfSubtree){0};
	return settle((Settlement){builder, source, builder->memory, .is_cell = true}, tier);
}
