/*
 * The trees of an index with a key. Workers share them by slices: ranges of keys that have about
 * equal numbers of rows. The rows are dealt to those once, and for each tree one process builds
 * each slice, with its own directory. A large key is a slice by itself, and all processes build its
 * trees together, as they would a whole index's.
 */
#include "postgres.h"

#include "build/piles.h"
#include "build/probe.h"
#include "forest/directory.h"
#include "page/space.h"
#include "shape/by_key.h"

/* See choose_slices() for why up to twice as many, and one more, may come of it. */
#define MOST_SLICES_WANTED ((RPF_MAX_CHILDREN - 1) / 2)
#define SAMPLE_PER_SLICE 32

/* A key is large if it has a quarter of the rows that fall to a process, and enough to share. */
#define LARGE_KEY_SHARE 4
#define LEAST_LARGE_KEY_ROWS 16384

StaticAssertDecl(RPF_MAX_CHILDREN <= RPF_MAX_PILES, "each slice has a pile");

typedef struct Slicing
{
	RpfSlices slices;
	bool is_large[RPF_MAX_CHILDREN];
	RpfDeal *deal; /* NULL if there is one slice, which the leader builds */
	RpfLink (*large_trees)[RPF_MAX_CHILDREN]; /* the roster's and then the trees', by slice */
} Slicing;

static RpfBranch
branch_of_slice(const RpfIndex *index, int tree, const RpfSlices *slices, int slice)
{
	RpfBranch branch = rpf_root_branch(index, tree);

	branch.least_tier = rpf_tier_at(&index->meta, &branch) + 1;
	branch.keys.low = slices->lows[slice];
	if (slice + 1 < slices->count)
		branch.keys.high = slices->lows[slice + 1] - 1;
	return branch;
}

/* A slice may be of one key by chance, and is then that key's own tree. */
static RpfLink
build_slice(RpfBuilder *builder, RpfRowSource *rows, const RpfSlices *slices, int slice)
{
	RpfBranch branch = branch_of_slice(builder->index, builder->tree, slices, slice);
	RpfLink link;

	builder->makes_root = true;
	builder->tree_rows = rows->count;
	link = rpf_build_branch(builder, rows, &branch);
	rpf_source_close(rows);
	return link;
}

static void
build_pile(RpfTakenPile *pile)
{
	pile->subtrees->link = build_slice(&pile->builder, &pile->rows,
									   rpf_parcel(pile->build, RPF_PARCEL_SLICES), pile->number);
}

void
rpf_work_on_slices(RpfBuild *build)
{
	rpf_take_piles(build, build_pile);
}

static void
begin_slice(RpfSlices *slices, RpfKey low)
{
	if (low > slices->lows[slices->count - 1])
		slices->lows[slices->count++] = low;
}

/*
 * A slice ends where the next key would take it past `fill` sampled rows, and a large key has at
 * least that many. So any two slices in a row have that many, and there are at most `wanted` such
 * pairs.
 */
static void
choose_slices(Slicing *slicing, const RpfKey *keys, int64 count, int wanted, int64 large)
{
	RpfSlices *slices = &slicing->slices;
	int64 fill = (count + wanted - 1) / wanted;
	int64 held = 0;

	for (int64 first = 0, end = 0; first < count; first = end)
	{
		bool is_large;

		while (end < count && keys[end] == keys[first])
			end++;
		is_large = end - first >= Max(large, fill);
		if (is_large || (held > 0 && held + end - first > fill))
		{
			begin_slice(slices, keys[first]);
			held = 0;
		}
		held += is_large ? 0 : end - first;
		slicing->is_large[slices->count - 1] = is_large;
		if (is_large && keys[first] < PG_UINT64_MAX)
			begin_slice(slices, keys[first] + 1);
	}
}

static void
slice_by_sample(const RpfBuild *build, const RpfRowSource *points, int wanted, Slicing *slicing)
{
	RpfRandom random = rpf_random_stream((uint32) build->index->meta.seed, 0);
	RpfBatch *sample = rpf_probe_store(build, points, (int64) SAMPLE_PER_SLICE * wanted, &random);
	RpfKey *keys = palloc(sizeof(RpfKey) * sample->count);
	double large_share = Max(1.0 / (LARGE_KEY_SHARE * build->state->participants),
							 LEAST_LARGE_KEY_ROWS / (double) points->count);

	for (int64 i = 0; i < sample->count; i++)
		keys[i] = rpf_read_key(sample->members[i].columns);
	qsort(keys, sample->count, sizeof(RpfKey), rpf_compare_keys);
	choose_slices(slicing, keys, sample->count, wanted,
				  (int64) ceil(large_share * (double) sample->count));
	rpf_batch_free(sample);
	pfree(keys);
}

static RpfParcel
parcel_of_slices(const Slicing *slicing)
{
	return (RpfParcel){RPF_PARCEL_SLICES, sizeof(RpfSlices), &slicing->slices};
}

/* The rows' choices get an eighth of the memory. A slice must fit half of its taker's share. */
static void
deal_to_slices(RpfBuild *build, const RpfRowSource *points, Slicing *slicing)
{
	size_t memory = build->state->memory - build->state->memory / 8;
	int wanted = rpf_piles_wanted(build, points, points->count, memory / 2);
	RpfSharedPass pass = {points, RPF_EVERY_ROW, .chooser = parcel_of_slices(slicing)};

	if (wanted > 1)
		slice_by_sample(build, points, Min(wanted, MOST_SLICES_WANTED), slicing);
	if (slicing->slices.count == 1)
		return;
	slicing->deal = rpf_begin_deal(build, slicing->slices.count, slicing->slices.count);
	for (int slice = 0; slice < slicing->slices.count; slice++)
		slicing->deal->piles.items[slice].stays_in_store = slicing->is_large[slice];
	rpf_deal_rows(build, slicing->deal, &pass, NULL);
	slicing->deal->piles.memory = memory;
}

static bool
holds_points(const RpfMeta *meta, int tree)
{
	return rpf_has_tree(meta, tree) && rpf_kind_in(tree) == RPF_ROW_POINT;
}

/* A key's trees come one after another, since each leaves the trace that guides the next. */
static void
build_large_key(RpfBuild *build, Slicing *slicing, int slice)
{
	RpfIndex *index = build->index;
	RpfPile pile = slicing->deal->piles.items[slice];

	for (int tree = RPF_ROSTER; tree < index->meta.trees; tree++)
	{
		RpfBranch branch = branch_of_slice(index, tree, &slicing->slices, slice);
		RpfRowSource rows = rpf_source_of_store(index, tree, pile.rows, pile.end);

		rows.first = pile.first;
		rows.keys = branch.keys;
		if (holds_points(&index->meta, tree))
			slicing->large_trees[tree - RPF_ROSTER][slice] =
				rpf_lead_tree(build, &rows, rpf_tier_at(&index->meta, &branch));
	}
}

/* Returns the node that joins the slices. */
static RpfLink
share_slices(RpfBuild *build, const Slicing *slicing, int tree)
{
	RpfIndex *index = build->index;
	RpfPiles *piles = &slicing->deal->piles;
	RpfBranch root = rpf_root_branch(index, tree);
	RpfKeyChild items[RPF_MAX_CHILDREN] = {0};
	RpfKeyChildren children = {items, slicing->slices.count, RPF_MAX_CHILDREN};
	RpfParcel parcel = parcel_of_slices(slicing);
	RpfSubtree *built;

	piles->tree = tree;
	piles->is_needed_again = tree + 1 < index->meta.trees;
	built = rpf_share_piles(build, slicing->deal, RPF_JOB_SLICES, &parcel);
	for (int slice = 0; slice < slicing->slices.count; slice++)
	{
		RpfKeyRange keys = branch_of_slice(index, tree, &slicing->slices, slice).keys;

		items[slice].low = keys.low;
		items[slice].link = slicing->is_large[slice]
								? slicing->large_trees[tree - RPF_ROSTER][slice]
								: built[slice].link;
		if (!rpf_is_shared(keys))
			items[slice].tally.rows = Min(piles->items[slice].rows, PG_UINT32_MAX);
	}
	pfree(built);
	rpf_write_key_nodes(index, tree, rpf_tier_at(&index->meta, &root), &children, root.keys.high);
	return items[0].link;
}

static RpfLink
build_alone(RpfBuild *build, RpfRowSource *rows)
{
	RpfBuilder builder;
	RpfLink link;

	rpf_begin_builder(build, &builder, rows->tree, 0, build->state->memory);
	link = build_slice(&builder, rows, &(RpfSlices){1}, 0);
	rpf_builder_end(&builder);
	return link;
}

/* Each tree is linked before the next is begun, whose slices look up their guides in it. */
void
rpf_build_trees_by_key(RpfBuild *build)
{
	RpfIndex *index = build->index;
	RpfRowSource points = rpf_rows_for_tree(build, 0);
	Slicing slicing = {.slices.count = 1};

	slicing.large_trees = palloc(sizeof(*slicing.large_trees) * (RPF_LISTS + index->meta.trees));
	if (rpf_has_workers(build) && points.count > 0)
		deal_to_slices(build, &points, &slicing);
	for (int slice = 0; slice < slicing.slices.count; slice++)
		if (slicing.is_large[slice])
			build_large_key(build, &slicing, slice);
	for (int tree = -RPF_LISTS; tree < index->meta.trees; tree++)
	{
		RpfRowSource rows = rpf_rows_for_tree(build, tree);
		RpfBranch root = rpf_root_branch(index, tree);
		RpfLink link;

		if (rows.count == 0)
			continue;
		link = slicing.deal != NULL && holds_points(&index->meta, tree)
				   ? share_slices(build, &slicing, tree)
				   : build_alone(build, &rows);
		rpf_flush_bulk(&index->pager);
		rpf_switch_branch(index, &root, link);
	}
}
