/*
 * How processes share one tree. They deal its rows into piles, by blocks of the store, and then
 * each takes whole piles. A pile has a run of cells: the rows of a centre, a part or a slice.
 */
#ifndef RPF_PILES_H
#define RPF_PILES_H

#include "build/pass.h"

/* Each may be a temporary file in each process, with a buffer of one page. */
#define RPF_MAX_PILES 128

typedef struct RpfPile
{
	int64 rows;
	BlockNumber first; /* of the blocks that have them */
	BlockNumber end;
	bool stays_in_store; /* so it is only counted, and no process takes it */
} RpfPile;

/* It holds no pointers. */
typedef struct RpfPiles
{
	int deal; /* its number in the build */
	int cells;
	int cells_per_pile;
	int count;
	bool has_files; /* or else the rows are found by their choices, and read from the store */
	RpfPile items[RPF_MAX_PILES];
	uint8 order[RPF_MAX_PILES]; /* the largest first, so that none is left to the end */

	/* For the leader to set, before the piles are taken. */
	int tree;
	int64 tree_rows;
	uint32 tier;
	size_t memory; /* for all processes together */
	bool is_needed_again;
} RpfPiles;

typedef struct RpfDeal
{
	RpfPiles piles;
	RpfWindow *cells_of_rows; /* NULL if the piles have files */
} RpfDeal;

/*
 * Into how many piles so many of a source's rows are best dealt, if their takers have that memory.
 */
extern int rpf_piles_wanted(const RpfBuild *build, const RpfRowSource *rows, int64 dealt,
							size_t memory);

/* At most `piles`. If there are as many cells, each pile has one. */
extern RpfDeal *rpf_begin_deal(RpfBuild *build, int cells, int piles);

/* Without a map, a row's choice is its cell. */
extern void rpf_deal_rows(RpfBuild *build, RpfDeal *deal, const RpfSharedPass *pass,
						  const uint16 *cell_of_centre);

/*
 * Run a job whose tasks are the piles, with one parcel more if its size is not zero. Returns the
 * subtree that was made of each cell, in the current context.
 */
extern RpfSubtree *rpf_share_piles(RpfBuild *build, const RpfDeal *deal, RpfJob job,
								   RpfParcel *parcel);

extern void rpf_end_deal(RpfDeal *deal);

/* One process's hold on a pile. */
typedef struct RpfTakenPile
{
	RpfBuild *build;
	int number;
	int cells;
	uint32 tier;
	RpfBuilder builder;

	/* Their ids are tagged with their cells, from zero. The taker closes the source. */
	RpfRowSource rows;
	RpfSubtree *subtrees; /* to fill in, one for each cell */
} RpfTakenPile;

/* In such a job: call `take` for each pile with rows that falls to this process. */
extern void rpf_take_piles(RpfBuild *build, void (*take)(RpfTakenPile *pile));

#endif
