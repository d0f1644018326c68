#include "postgres.h"

#include "build/centres.h"
#include "build/cuts.h"
#include "shape/cell_sort.h"
#include "shape/cluster.h"

/* The centres that each part of the sample gives. */
typedef struct Seeds
{
	int starts[RPF_MAX_PILES + 1]; /* of the room for each part's */
	int counts[RPF_MAX_PILES];
	float centres[FLEXIBLE_ARRAY_MEMBER];
} Seeds;

/* The rows in a centre's mean. The lock is for both. */
typedef struct Tally
{
	slock_t mutex;
	int64 rows;
} Tally;

typedef struct Means
{
	RpfCentreSet *centres;
	Tally *tallies;
	int sketch;
} Means;

static void
seed_part(RpfTakenPile *pile)
{
	RpfBuilder *builder = &pile->builder;
	Seeds *seeds = rpf_parcel(pile->build, RPF_PARCEL_SEEDS);
	size_t sketch = builder->index->frame->sketch;
	int start = seeds->starts[pile->number];
	int wanted = seeds->starts[pile->number + 1] - start;
	double bytes;
	RpfBatch *sample = rpf_batch_sample(&pile->rows, pile->rows.count, builder->memory,
										&builder->splitter->random, &bytes);
	RpfCentreSet *set;

	rpf_source_close(&pile->rows);
	if (wanted == 0)
		return;
	set = rpf_seed_centres(builder, sample, wanted);
	seeds->counts[pile->number] = rpf_centre_count(set);
	memcpy(seeds->centres + sketch * start, rpf_centre(set, 0),
		   sizeof(float) * sketch * rpf_centre_count(set));
}

void
rpf_work_on_seeds(RpfBuild *build)
{
	rpf_take_piles(build, seed_part);
}

/* Each part may have centres in proportion to its rows. */
static void
allot_seeds(const RpfPiles *piles, int wanted, Seeds *seeds)
{
	int64 all = 0;
	int64 before = 0;

	for (int pile = 0; pile < piles->count; pile++)
		all += piles->items[pile].rows;
	for (int pile = 0; pile < piles->count; pile++)
	{
		before += piles->items[pile].rows;
		seeds->starts[pile + 1] = (int) (wanted * before / Max(all, 1));
	}
}

/* Returns NULL if there are not two. */
static RpfCentreSet *
gather_seeds(const Seeds *seeds, int parts, size_t sketch)
{
	RpfCentreSet *set;
	int count = 0;

	for (int part = 0; part < parts; part++)
		count += seeds->counts[part];
	if (count < 2)
		return NULL;
	set = rpf_centre_set_create(count, (int) sketch);
	for (int part = 0, next = 0; part < parts; next += seeds->counts[part++])
		memcpy(rpf_centre(set, next), seeds->centres + sketch * seeds->starts[part],
			   sizeof(float) * sketch * seeds->counts[part]);
	return set;
}

/* The tree by cuts that seeds the centres is shared as any other is, but has only the sample. */
static RpfCentreSet *
seed_centres(RpfBuilder *builder, const RpfRowSource *source, int64 sample_rows, int wanted)
{
	RpfBuild *build = builder->argument;
	size_t sketch = builder->index->frame->sketch;
	int stride = (int) Min(Max(1, (source->count + sample_rows / 2) / sample_rows), PG_INT32_MAX);
	int parts = rpf_piles_wanted(build, source, source->count / stride, build->state->memory);
	RpfParcel parcel = {RPF_PARCEL_SEEDS, sizeof(Seeds) + sizeof(float) * sketch * wanted};
	RpfTopCuts *cuts;
	RpfDeal *deal = rpf_deal_by_cuts(builder, source, parts, stride, &cuts);
	Seeds *seeds;

	if (deal == NULL)
		return NULL;
	parcel.contents = seeds = palloc0(parcel.size);
	allot_seeds(&deal->piles, wanted, seeds);
	deal->piles.memory = build->state->memory / 2;
	rpf_share_piles(build, deal, RPF_JOB_SEEDS, &parcel);
	pfree(seeds);
	rpf_end_deal(deal);
	return gather_seeds(parcel.shared, rpf_part_count(cuts), sketch);
}

/* The lock is held for one sum of two points, and there are far more centres than processes. */
static void
add_to_means(void *argument, const RpfMember *member, int centre)
{
	Means *means = argument;
	Tally *tally = &means->tallies[centre];
	float *mean = rpf_centre(means->centres, centre);

	SpinLockAcquire(&tally->mutex);
	rpf_add_to_mean(mean, means->sketch, &member->code, 1, ++tally->rows);
	SpinLockRelease(&tally->mutex);
}

void
rpf_work_on_means(RpfBuild *build)
{
	Means means = {rpf_parcel(build, RPF_PARCEL_MEANS), rpf_parcel(build, RPF_PARCEL_TALLIES),
				   build->index->frame->sketch};

	rpf_choose_in_window(build, add_to_means, &means);
}

static void
move_centres(RpfBuilder *builder, const RpfPass *pass, RpfCentreSet *centres)
{
	int count = rpf_centre_count(centres);
	Tally *tallies = palloc0(sizeof(Tally) * count);
	RpfSharedPass shared = rpf_shared_pass_of(pass);
	RpfParcel findings[] = {{RPF_PARCEL_MEANS, rpf_centre_set_size(centres), centres},
							{RPF_PARCEL_TALLIES, sizeof(Tally) * count, tallies}};

	for (int centre = 0; centre < count; centre++)
		SpinLockInit(&tallies[centre].mutex);
	rpf_share_pass(builder->argument, &shared, RPF_JOB_MEANS, findings);
	memcpy(centres, findings[0].shared, findings[0].size);
	pfree(tallies);
}

/* The sort has half of the memory, and a cell that needs a subtree the other half. */
static void
write_pile_of_cells(RpfTakenPile *pile)
{
	RpfBuilder *builder = &pile->builder;
	RpfCellSort *sort;

	builder->memory = Max(builder->memory / 2, RPF_LEAST_BUILD_MEMORY);
	sort = rpf_cell_sort_of_tagged(&pile->rows, pile->cells, builder->memory);
	for (int cell = 0; cell < pile->cells; cell++)
	{
		RpfRowSource rows = rpf_cell_sort_take(sort, cell);

		pile->subtrees[cell] = rpf_settle_cell(builder, &rows, pile->tier);
		rpf_source_close(&rows);
	}
}

void
rpf_work_on_cells(RpfBuild *build)
{
	rpf_take_piles(build, write_pile_of_cells);
}

/* The leader still holds up to three sets of centres, which have a fifth of the memory each. */
static RpfSubtree *
write_cells(RpfBuilder *builder, const RpfPass *pass, const uint16 *cell_of_centre, uint32 tier)
{
	RpfBuild *build = builder->argument;
	size_t held = Min(3 * rpf_centre_set_size(pass->centres), build->state->memory / 2);
	size_t memory = build->state->memory - build->state->memory / 4 - held;
	RpfSharedPass shared = rpf_shared_pass_of(pass);
	RpfDeal *deal =
		rpf_begin_deal(build, rpf_centre_count(pass->centres),
					   rpf_piles_wanted(build, pass->source, pass->source->count, memory / 2));

	rpf_deal_rows(build, deal, &shared, cell_of_centre);
	deal->piles.tree = builder->tree;
	deal->piles.tree_rows = builder->tree_rows;
	deal->piles.tier = tier;
	deal->piles.memory = memory;
	return rpf_share_piles(build, deal, RPF_JOB_CELLS, &(RpfParcel){0});
}

const RpfSharedSteps rpf_steps_with_workers = {seed_centres, move_centres, write_cells};
