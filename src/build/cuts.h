/*
 * A tree of cuts that all processes share: the leader chooses its top, and each builds some parts.
 */
#ifndef RPF_BUILD_CUTS_H
#define RPF_BUILD_CUTS_H

#include "build/piles.h"
#include "shape/top_cuts.h"

/*
 * Choose top cuts for about `wanted` parts, and deal one row in `stride` into a pile for each.
 * Returns NULL if the rows are too few for that, or seem all to be equal. The builder is the
 * leader's.
 */
extern RpfDeal *rpf_deal_by_cuts(RpfBuilder *builder, const RpfRowSource *rows, int wanted,
								 int stride, RpfTopCuts **cuts);

/* Into how many parts a tree of these rows would be cut. */
extern int rpf_parts_wanted(const RpfBuild *build, const RpfRowSource *rows);

extern RpfSubtree rpf_share_tree_of_cuts(RpfBuilder *builder, RpfRowSource *rows, uint32 tier);

#endif
