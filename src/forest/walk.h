/*
 * A walk visits a node before its children and a leaf before its segments, on copies. The caller
 * holds the tree's reshape lock, which keeps records from being freed.
 */
#ifndef RPF_WALK_H
#define RPF_WALK_H

#include "forest/tree.h"

typedef struct RpfWalk
{
	bool tolerates_damage; /* for the caller to set: give a problem and go on, not an error */

	RpfBranch branch; /* of the current node or leaf, or the current segment's leaf */
	RpfLink link;
	const char *problem; /* NULL if the record could be read */
	RpfRecord record;
	RpfLeafView leaf; /* of the current segment */

	RpfIndex *index;
	RPF_ARRAY(RpfBranch) pending;
	RpfChain chain;
	PGAlignedBlock branch_copy;
	PGAlignedBlock segment_copy;
} RpfWalk;

extern RpfWalk *rpf_walk_subtree(RpfIndex *index, const RpfBranch *top);

/* Reads the metapage, since the root may have changed before the caller got its lock. */
extern RpfWalk *rpf_walk_tree(RpfIndex *index, int tree);

extern bool rpf_walk_next(RpfWalk *walk);

/* Advance to the next segment, passing over nodes and leaves. */
extern bool rpf_walk_next_segment(RpfWalk *walk);

/* Leave out the segments of the current leaf. */
extern void rpf_walk_skip_segments(RpfWalk *walk);

/* The same for what lies below the current node. */
extern void rpf_walk_skip_children(RpfWalk *walk);
extern void rpf_walk_end(RpfWalk *walk);

#endif
