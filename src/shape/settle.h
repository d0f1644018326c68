/* Building a subtree of centres from any number of rows, within the builder's memory. */
#ifndef RPF_SETTLE_H
#define RPF_SETTLE_H

#include "shape/subtree.h"

/* The long steps of a tree, as a build does them with its workers. Passes come without a `take`. */
typedef struct RpfSharedSteps
{
	/* As rpf_seed_centres() on a sample of about that size. NULL leaves it to the caller. */
	RpfCentreSet *(*seed_centres)(RpfBuilder *builder, const RpfRowSource *source,
								  int64 sample_rows, int wanted);

	/* Move each of the pass's centres to the mean of its rows. */
	void (*move_centres)(RpfBuilder *builder, const RpfPass *pass, RpfCentreSet *centres);

	/* Call rpf_settle_cell() for each cell. Returns their subtrees, which lack their outlines. */
	RpfSubtree *(*write_cells)(RpfBuilder *builder, const RpfPass *pass,
							   const uint16 *cell_of_centre, uint32 tier);
} RpfSharedSteps;

/* The source is not empty. The result is linked from nowhere yet. */
extern RpfSubtree rpf_settle(RpfBuilder *builder, RpfRowSource *source, uint32 tier);

/* The same for the rows of one cell, if it has any. */
extern RpfSubtree rpf_settle_cell(RpfBuilder *builder, RpfRowSource *source, uint32 tier);

#endif
