/* Writing leaves, and changing their rows in place. */
#ifndef RPF_LEAF_H
#define RPF_LEAF_H

#include "storage/tree.h"

typedef struct RpfLeafWriter RpfLeafWriter;

/*
 * Start a leaf of about `rows` rows, centred on the mean of `typical`, which a bare leaf ignores.
 * The result of finishing is linked from nowhere yet; it is null if no row was added.
 */
extern RpfLeafWriter *rpf_leaf_begin(RpfIndex *index, int tree, uint32 depth, int64 rows,
									 const RpfMember *typical, int64 typical_count);
extern void rpf_leaf_add(RpfLeafWriter *writer, const RpfMember *member);
extern RpfSubtree rpf_leaf_finish(RpfLeafWriter *writer);

extern RpfSubtree rpf_write_leaf(RpfIndex *index, int tree, uint32 depth, const RpfMember *members,
								 int64 count);

/*
 * Add a row to the leaf at a branch, or start one there if it is null. The caller holds the tree's
 * switch lock, or owns the subtree. Returns the leaf's rows, or zero if another backend got in
 * first and the caller must descend again.
 */
extern int64 rpf_leaf_append(RpfIndex *index, const RpfBranch *branch, const RpfMember *member);

/* Remove the rows in a sorted set from a segment. The caller holds the tree's reshape lock. */
extern void rpf_segment_remove(RpfIndex *index, RpfLink link, const RpfIds *dead);

#endif
