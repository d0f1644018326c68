/* Nodes that are put above a subtree of cuts, to lead new rows past it. */
#ifndef RPF_FENCE_H
#define RPF_FENCE_H

#include "forest/route.h"

/*
 * If a route from the root is too long, and leads to the edge of the data, give the rows that lie
 * beyond a shorter one. The caller holds the tree's reshape lock, and has since it found the route.
 */
extern void rpf_fence_off_chain(RpfIndex *index, const RpfRoute *route);

/* Whether a route would take its row into a crowd of other rows, and a fence could prevent that. */
extern bool rpf_needs_fence(const RpfMeta *meta, const RpfRoute *route);

/*
 * Lead a point past such a crowd, unless the tree is being reshaped. The caller holds no lock on
 * it.
 */
extern void rpf_fence_off_crowd(RpfIndex *index, int tree, RpfKey key, const float *point);

#endif
