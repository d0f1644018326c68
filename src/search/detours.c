#include "postgres.h"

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
 * The roster is tried if at most this share of the rows met have passed their tests. The trees
 * would then be searched so far that testing every row, and reading the store for all that pass, is
 * less.
 */
#define ROSTER_SHARE (1.0 / 200)

/* It is given up at this many times that share, since conditions may favour rows far from here. */
#define ROSTER_TOLERANCE 3

/* Before that the trees get this share of the rows, which is all that few dimensions need. */
#define TESTED_SHARE (1.0 / 128)
#define LEAST_TESTED_ROWS 1024

/* An exact search bounds most of the rows that pass in any case. */
#define EXACT_ROSTER_SHARE (1.0 / 16)

bool
rpf_prefers_store(const RpfIndex *index, const RpfEffort *effort)
{
	double pass = (double) rpf_rows_held(&index->meta) + PAGE_COST * index->pager.known_blocks;
	double spent = PAGE_COST * (double) effort->leaves + ENTRY_COST * (double) effort->entries +
				   BOUNDING_COST * (double) effort->bounded;
	bool are_floors_weak = (double) effort->bounded > WEAK_FLOORS_SHARE * (double) effort->entries;
	double patience = are_floors_weak ? PATIENCE_WITH_WEAK_FLOORS : PATIENCE;

	return effort->leaves >= TELLING_LEAVES && spent > patience * pass;
}

size_t
rpf_worth_of_roster(const RpfIndex *index, const RpfEffort *effort, bool is_exact)
{
	double tested = (double) effort->selection->tested;
	double share = is_exact ? EXACT_ROSTER_SHARE : ROSTER_SHARE;

	if (!rpf_has_roster(&index->meta) || effort->rows == 0 ||
		tested < Max(LEAST_TESTED_ROWS, TESTED_SHARE * effort->rows) ||
		(double) effort->selection->passed > share * tested)
		return 0;
	return (size_t) ceil(ROSTER_TOLERANCE * share * effort->rows);
}
