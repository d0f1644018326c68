/* Keeping a tree of centres shallow as its leaves are split, in the manner of a B-tree. */
#ifndef RPF_FLATTEN_H
#define RPF_FLATTEN_H

#include "forest/route.h"

/*
 * The leaf at a route's end has been replaced. If a node took its place, give that node's children
 * to its parent. The caller holds the tree's reshape lock, and has since it found the route.
 */
extern void rpf_flatten(RpfIndex *index, const RpfRoute *route);

#endif
