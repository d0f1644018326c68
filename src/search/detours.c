#include "postgres.h"

#include "core/thresholds.h"
#include "search/detours.h"

/*
 * An exact search gives up the tree for a pass over the store once it has spent this share of what
 * that would cost. Where floors pass nearly all of the leaves' rows they seldom rule out many
 * leaves either, so it gives up sooner. The first few leaves show neither, as the limit is still
 * high: in a small index they cost much of a pass, and are often all that the search needs.
 */
#define PATIENCE 0.8
#define PATIENCE_WITH_WEAK_FLOORS 0.05
#define WEAK_FLOORS_SHARE 0.9
#define TELLING_LEAVES 8

/* In rows of such a pass, roughly: a page, an entry in a leaf, and a row bounded out of order. */
#define PAGE_COST 3.0
#define ENTRY_COST 0.3
#define BOUNDING_COST 3.0

/*
 * In nanoseconds, as measured on the real sets: a leaf, an entry that is kept from it, one that is
 * only tested there or in the roster, and a row read from the store, with each of its dimensions.
 */
#define LEAF_TIME 1500.0
#define KEPT_ENTRY_TIME 14.0
#define TESTED_ENTRY_TIME 7.0
#define ROSTER_ENTRY_TIME 1.0
#define STORED_ROW_TIME 150.0
#define DIMENSION_TIME 0.35
#define RANKING_TIME 220.0

/*
 * On the million texts, a search for ten rows at a recall of 0.99 takes as long as testing this
 * many times the root of the rows. That grows as these powers of the rank, of one over the share
 * that is missed, and of one over the share that passes. The last is low because a search among
 * fewer rows takes more leaves but reads less of each. This holds only where so few pass that the
 * roster is a rival. The planner has a fit of its own, which must hold for all shares and ranks.
 */
#define MET_ROWS_FACTOR 260
#define RANK_POWER 0.6
#define MISS_POWER 0.68
#define SHARE_POWER 0.1

/* In few dimensions it meets far fewer. So the trees first get this share of the roster's time. */
#define ROSTER_PATIENCE 0.0625

/*
 * Conditions may favour rows that lie far from here, so the roster is allowed so many times more.
 */
#define ROSTER_TOLERANCE 2

bool
rpf_prefers_store(RpfIndex *index, const RpfEffort *effort)
{
	double spent = PAGE_COST * (double) effort->leaves + ENTRY_COST * (double) effort->entries +
				   BOUNDING_COST * (double) effort->bounded;
	bool are_floors_weak = (double) effort->bounded > WEAK_FLOORS_SHARE * (double) effort->entries;
	double patience = are_floors_weak ? PATIENCE_WITH_WEAK_FLOORS : PATIENCE;

	return effort->leaves >= TELLING_LEAVES &&
		   spent > patience * ((double) rpf_rows_held(&index->meta) +
							   PAGE_COST * rpf_known_block_count(&index->pager));
}

static double
stored_row_time(double dimensions)
{
	return STORED_ROW_TIME + DIMENSION_TIME * dimensions;
}

double
rpf_roster_time(double rows, double share, double dimensions)
{
	return rows * (ROSTER_ENTRY_TIME + share * stored_row_time(dimensions));
}

/* Harder data takes longer than foreseen, so at least half of what has been done is left to do. */
static double
time_left_in_trees(const RpfIndex *index, const RpfEffort *effort, double share, RpfRoundGoal goal)
{
	double tested = (double) effort->selection->tested;
	double met;

	if (goal.recall >= 1)
		return effort->rows *
			   (2 * TESTED_ENTRY_TIME + share * stored_row_time(index->meta.dimensions));
	met = MET_ROWS_FACTOR * sqrt(effort->rows) * pow(goal.rank / 10, RANK_POWER) *
		  pow(0.01 / (1 - goal.recall), MISS_POWER) * pow(share, -SHARE_POWER);

	/* Where next to none pass, it meets all the rows by the depth at which it scans every leaf. */
	met = Min(Max(met, goal.rank / share / RPF_DEEP_SHARE), 2 * effort->rows);
	return TESTED_ENTRY_TIME * Max(met - tested, tested / 2);
}

/* The trees take less for each row that passes, but the fewer do, the more of them must be read. */
size_t
rpf_worth_of_roster(const RpfIndex *index, const RpfEffort *effort, RpfRoundGoal goal)
{
	double tested = (double) effort->selection->tested;
	double share = rpf_passing_share(effort->selection->passed, effort->selection->tested);
	double roster = rpf_roster_time(effort->rows, share, index->meta.dimensions);
	double trees;

	if (!rpf_has_roster(&index->meta) || TESTED_ENTRY_TIME * tested < ROSTER_PATIENCE * roster)
		return 0;
	trees = time_left_in_trees(index, effort, share, goal);
	if (trees <= roster)
		return 0;
	return (size_t) ceil(ROSTER_TOLERANCE * trees / stored_row_time(index->meta.dimensions));
}

double
rpf_cost_of_effort(const RpfIndex *index, const RpfEffort *effort)
{
	return LEAF_TIME * (double) effort->leaves + KEPT_ENTRY_TIME * (double) effort->entries +
		   (stored_row_time(index->meta.dimensions) + RANKING_TIME) * (double) effort->bounded;
}
