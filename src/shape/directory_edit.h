/* Keeping a directory shallow as keys come, and small as they go. */
#ifndef RPF_DIRECTORY_EDIT_H
#define RPF_DIRECTORY_EDIT_H

#include "forest/route.h"

/*
 * The shared leaf at a route's end has been replaced. If a node took its place, give that node's
 * children to its parent. The caller holds the tree's reshape lock, and has since it found the
 * route.
 */
extern void rpf_flatten_directory(RpfIndex *index, const RpfRoute *route);

/*
 * For VACUUM, which holds the tree's reshape lock. Bring the tallies up to date, and merge leaves
 * and nodes that have become thin.
 */
extern void rpf_tidy_directory(RpfIndex *index, int tree);

#endif
