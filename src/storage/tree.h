/* Nodes, the links between them, and walks along those. */
#ifndef RPF_TREE_H
#define RPF_TREE_H

#include "storage/index.h"

/* Where a subtree hangs, and what hung there when it was read. */
typedef struct RpfBranch
{
	RpfLink link;
	RpfLink parent; /* null at a root */
	uint32 depth;
	int16 tree;
	uint8 side;
} RpfBranch;

typedef RPF_ARRAY(RpfBranch) RpfBranches;

typedef struct RpfSubtree
{
	RpfLink link;
	int64 rows;
	int64 leaves;
} RpfSubtree;

/* As of the last reading of the metapage. */
extern RpfBranch rpf_root_branch(const RpfIndex *index, int tree);

static inline RpfBranch
rpf_child_branch(const RpfBranch *branch, const RpfNodeRecord *node, int side)
{
	return (RpfBranch){node->children[side], branch->link, branch->depth + 1, branch->tree,
					   (uint8) side};
}

/* Lock a branch's node or leaf. Returns false, with nothing locked, if it has been freed. */
extern bool rpf_lock_branch(RpfIndex *index, const RpfBranch *branch, int mode, RpfRecord *record);

/* The same, for a caller whose lock on the tree rules that out. */
extern void rpf_lock_kept_branch(RpfIndex *index, const RpfBranch *branch, int mode,
								 RpfRecord *record);

/* A position in a leaf's chain of segments. */
typedef struct RpfChain
{
	RpfLink next;	/* null at the end */
	int64 position; /* expected of it; -1 at the start */
	int tree;
} RpfChain;

static inline RpfChain
rpf_leaf_chain(const RpfLeafRecord *leaf)
{
	return (RpfChain){leaf->newest, -1, leaf->header.tree};
}

/* Lock the next segment and advance. Returns NULL, with nothing locked, if it has been freed. */
extern const RpfSegmentRecord *rpf_lock_segment(RpfIndex *index, RpfChain *chain, int mode);

extern void rpf_append_segment_rows(const RpfMeta *meta, const RpfSegmentRecord *segment, int from,
									RpfIds *ids);

/* The ids in a list, as of the last reading of the metapage or later. Needs no lock on it. */
extern void rpf_read_list(RpfIndex *index, int list, RpfIds *ids);

extern RpfSubtree rpf_write_node(RpfIndex *index, int tree, uint32 depth, const RpfSplit *split,
								 const RpfSubtree children[2]);

/* Point a branch at another subtree, in one WAL record, unless it has changed since it was read. */
extern bool rpf_switch_branch(RpfIndex *index, const RpfBranch *branch, RpfLink link);

/*
 * A walk visits a node before its children and a leaf before its segments, on copies. The caller
 * holds a lock on the tree that keeps records from being freed.
 */
typedef struct RpfWalk
{
	RpfIndex *index;
	RpfBranches pending;
	RpfChain chain;
	bool tolerates_damage; /* set `problem` and go on, rather than raise an error */

	RpfBranch branch; /* of the current node or leaf, or the current segment's leaf */
	RpfLink link;
	RpfRecord record;
	const char *problem;
	PGAlignedBlock copy;
} RpfWalk;

extern RpfWalk *rpf_walk_begin(RpfIndex *index, const RpfBranch *top);
extern bool rpf_walk_next(RpfWalk *walk);
extern void rpf_walk_end(RpfWalk *walk);

/* Leave out the segments of the current leaf. */
extern void rpf_walk_skip_segments(RpfWalk *walk);

#endif
