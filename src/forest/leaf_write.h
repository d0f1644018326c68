/* Writing leaves, and changing their rows in place. */
#ifndef RPF_LEAF_WRITE_H
#define RPF_LEAF_WRITE_H

#include "forest/tree.h"

typedef struct RpfLeafWriter RpfLeafWriter;

/*
 * Start a leaf of about `rows` rows, centred on the mean of `typical`, which a bare leaf ignores.
 * The result of finishing is linked from nowhere yet; it is null if no row was added. Outside a
 * build the caller holds one of the tree's locks until it has linked that in, or VACUUM may free
 * it.
 */
extern RpfLeafWriter *rpf_leaf_begin(RpfIndex *index, int tree, uint32 depth, int64 rows,
									 const RpfMember *typical, int64 typical_count);
extern void rpf_leaf_add(RpfLeafWriter *writer, const RpfMember *member);
extern RpfSubtree rpf_leaf_finish(RpfLeafWriter *writer);

extern RpfSubtree rpf_write_leaf(RpfIndex *index, int tree, uint32 depth, const RpfMember *members,
								 int64 count);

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
