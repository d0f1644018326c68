/* Changing a leaf's rows in place. */
#ifndef RPF_LEAF_EDIT_H
#define RPF_LEAF_EDIT_H

#include "forest/tree.h"

/*
 * Add a row to the leaf at a branch, or start one there if it is null. The caller holds the tree's
 * switch lock, or owns the subtree. Sets *rows to about how many the leaf then has. Returns false
 * if another backend got in first, and the caller must descend again.
 */
extern bool rpf_leaf_append(RpfIndex *index, const RpfBranch *branch, const RpfMember *member,
							int64 *rows);

/*
 * Remove the rows in a sorted set from a segment, of which the caller has a copy. The caller has
 * held the tree's reshape lock since it made that.
 */
extern void rpf_segment_remove(RpfIndex *index, RpfLink link, const RpfSegmentView *copy,
							   const RpfRowIds *dead);

#endif
