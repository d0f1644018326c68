/* Writing new leaves. */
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
extern RpfLeafWriter *rpf_leaf_begin(RpfIndex *index, int tree, uint32 tier, int64 rows,
									 const RpfMember *typical, int64 typical_count);
extern void rpf_leaf_add(RpfLeafWriter *writer, const RpfMember *member);
extern RpfSubtree rpf_leaf_finish(RpfLeafWriter *writer);

extern RpfSubtree rpf_write_leaf(RpfIndex *index, int tree, uint32 tier, const RpfMember *members,
								 int64 count);

/*
 * Put a leaf of one row at a null branch. Returns false if another backend has put one there first.
 */
extern bool rpf_start_leaf(RpfIndex *index, const RpfBranch *branch, const RpfMember *member);

#endif
