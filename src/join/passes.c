/*
 * Rows are taken in blocks whose answers fit the memory, and each block takes a pass over the
 * leaves. Nearly every leaf has a row of each block, so processes that divided the rows would each
 * repeat most of the work. They divide the trees instead, into parts. Whoever is the last to finish
 * its part of a block merges the others' answers, which they have left in files. So nobody waits.
 *
 * Only where there are more processes than trees do teams of them divide the blocks.
 */
#include "postgres.h"

#include <fcntl.h>

#include "commands/tablespace.h"

#include "join/mates.h"
#include "join/passes.h"
#include "shape/row_source.h"

/* Under inner product a row is searched for at another length, and so reaches other leaves. */
bool
rpf_plan_passes(RpfJoinPlan *plan, const RpfIndex *index, int processes)
{
	RpfPassPlan *passes = &plan->passes;
	int64 rows;
	int64 blocks;

	if (plan->goal.probes != 1 || plan->points == 0 || rpf_metric_is_product(index->meta.metric))
		return false;
	passes->most_neighbours = (int) Min(plan->k, plan->queries);
	passes->parts = Min(processes, index->meta.trees);
	passes->teams = processes / passes->parts;
	rows = rpf_rows_in_pass(plan) * passes->teams;
	blocks = rows > 0 ? (plan->points + rows - 1) / rows * passes->teams : PG_INT64_MAX;
	if (blocks > RPF_MAX_BLOCKS)
		return false;
	passes->block_rows = (plan->points + blocks - 1) / blocks;
	for (int block = 0; block < blocks; block++)
		pg_atomic_init_u32(&passes->parts_done[block], 0);
	return true;
}

/* The first tree is as the leader listed it, since the rows are numbered by that. */
static RpfListedLeaves
list_part(RpfShare *share, int part)
{
	const RpfJoinPlan *plan = share->plan;
	RpfListedLeaves leaves = {rpf_open_listing(BufFileCreateTemp(false))};

	for (; part == 0 && leaves.entries < plan->points; leaves.entries++)
	{
		uint64 entry = rpf_listing_entry(share->listing, leaves.entries);

		BufFileWrite(leaves.listing->file, &entry, sizeof(entry));
	}
	leaves.first_tree_entries = leaves.entries;
	for (int tree = part > 0 ? part : plan->passes.parts; tree < share->index->meta.trees;
		 tree += plan->passes.parts)
		leaves.entries += rpf_list_tree(share->index, tree, leaves.listing->file);
	return leaves;
}

/* One process's pass over a block. */
typedef struct RowBlock
{
	RpfShare *share;
	int number;
	int64 rows;
	RpfMatePass *pass;
} RowBlock;

static const char *
file_name(const RowBlock *block, int part)
{
	return psprintf("%d.%d", block->number, part);
}

/* Every tree has every visible row, so all parts have answers for the same rows. */
static void
leave_answers(const RowBlock *block, int part)
{
	BufFile *file = BufFileCreateFileSet(block->share->files, file_name(block, part));
	uint64 label;

	for (int64 row = 0; row < block->rows; row++)
	{
		RpfAnswer *answer = rpf_answer_of_mate(block->pass, row, &label);
		int count = answer != NULL ? answer->count : 0;

		BufFileWrite(file, &count, sizeof(count));
		if (answer != NULL)
			BufFileWrite(file, answer->items, sizeof(RpfNeighbour) * count);
	}
	BufFileClose(file);
}

static void
merge_answers(const RowBlock *block, int part)
{
	int most = block->share->plan->passes.most_neighbours;
	BufFile *file =
		BufFileOpenFileSet(block->share->files, file_name(block, part), O_RDONLY, false);
	RpfNeighbour *theirs = palloc(sizeof(RpfNeighbour) * most);
	uint64 label;
	int count;

	for (int64 row = 0; row < block->rows; row++)
	{
		RpfAnswer *answer = rpf_answer_of_mate(block->pass, row, &label);

		CHECK_FOR_INTERRUPTS();
		rpf_read_exactly(file, &count, sizeof(count));
		rpf_read_exactly(file, theirs, sizeof(RpfNeighbour) * count);
		for (int i = 0; i < count && answer != NULL; i++)
			rpf_offer_neighbour(answer, most, &theirs[i]);
	}
	pfree(theirs);
	BufFileClose(file);
}

static void
report_answers(const RowBlock *block)
{
	const RpfOutlet *outlet = &block->share->outlet;
	uint64 label;

	for (int64 row = 0; row < block->rows; row++)
	{
		const RpfAnswer *answer = rpf_answer_of_mate(block->pass, row, &label);

		CHECK_FOR_INTERRUPTS();
		if (answer != NULL)
			outlet->take(outlet->argument, label, answer);
	}
}

/* A part is counted only once its file is whole, so the last to be counted finds them all. */
static void
finish_block(const RowBlock *block, int part)
{
	RpfPassPlan *passes = &block->share->plan->passes;

	if (passes->parts > 1)
		leave_answers(block, part);
	if (pg_atomic_add_fetch_u32(&passes->parts_done[block->number], 1) < (uint32) passes->parts)
		return;
	for (int other = 0; other < passes->parts && passes->parts > 1; other++)
	{
		if (other != part)
			merge_answers(block, other);
		BufFileDeleteFileSet(block->share->files, file_name(block, other), false);
	}
	report_answers(block);
}

static void
pass_over_block(RpfShare *share, int number, int part, RpfListedLeaves leaves)
{
	const RpfJoinPlan *plan = share->plan;
	int64 first = number * plan->passes.block_rows;
	RowBlock block = {share, number, Min(plan->passes.block_rows, plan->points - first)};
	MemoryContext caller = MemoryContextSwitchTo(
		AllocSetContextCreate(CurrentMemoryContext, "rpforest mates", ALLOCSET_DEFAULT_SIZES));

	block.pass = rpf_mate_pass_create(share, first, first + block.rows);
	rpf_measure_mates(block.pass, leaves, (block.rows + part) / plan->passes.parts);
	finish_block(&block, part);
	MemoryContextDelete(MemoryContextSwitchTo(caller));
}

/* The task after those of the teams is for the far rows. */
bool
rpf_do_passes(RpfShare *share, int64 task)
{
	const RpfJoinPlan *plan = share->plan;
	const RpfPassPlan *passes = &plan->passes;
	int part = (int) (task % passes->parts);
	RpfListedLeaves leaves;

	if (task == passes->parts * passes->teams)
		rpf_answer_each_alone(share, plan->points, plan->queries);
	if (task >= passes->parts * passes->teams)
		return false;
	PrepareTempTablespaces();
	leaves = list_part(share, part);
	for (int block = (int) (task / passes->parts); block * passes->block_rows < plan->points;
		 block += passes->teams)
		pass_over_block(share, block, part, leaves);
	BufFileClose(leaves.listing->file);
	return true;
}
