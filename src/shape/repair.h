/* VACUUM's repairs to the shape of a tree. */
#ifndef RPF_REPAIR_H
#define RPF_REPAIR_H

#include "forest/index.h"

/*
 * Replace the subtrees that have grown, shrunk or thinned out since they were built, or all if
 * there are many strays. The caller holds the tree's reshape lock. Returns the number of rows in
 * them.
 */
extern int64 rpf_repair_tree(RpfIndex *index, int tree, size_t memory);

#endif
