/* Nodes, leaves and segments, and the links between them. */
#ifndef RPF_TREE_H
#define RPF_TREE_H

#include "forest/centre_node.h"
#include "forest/index.h"

/* Where a subtree hangs, and what hung there when it was read. */
typedef struct RpfBranch
{
	RpfLink link;
	RpfLink parent; /* null at a root */
	uint32 depth;
	uint32 least_tier; /* one above its parent's */
	int16 tree;
	uint8 child;		  /* which of the parent's it is */
	bool is_in_directory; /* its parent is a node of that */
	RpfKeyTally tally;	  /* of the key whose own tree it is, or is part of */
	RpfKeyRange keys;
} RpfBranch;

/* As of the last reading of the metapage. */
extern RpfBranch rpf_root_branch(const RpfIndex *index, int tree);

static inline RpfBranch
rpf_child_branch(const RpfBranch *branch, const RpfNodeView *node, int child)
{
	return (RpfBranch){node->children[child],
					   branch->link,
					   branch->depth + 1,
					   node->tier + 1,
					   branch->tree,
					   (uint8) child,
					   node->has_keys,
					   node->has_keys ? node->keys.tallies[child] : branch->tally,
					   node->has_keys ? rpf_keys_of_child(node, child) : branch->keys};
}

/* The rows of the tree that a branch lies in: those of its key, or else of the index. */
static inline int64
rpf_rows_around(const RpfMeta *meta, const RpfBranch *branch)
{
	return meta->has_key ? rpf_tallied_rows(branch->tally) : (int64) rpf_rows_held(meta);
}

/*
 * The tier for the top of a new subtree. In format 2 some are left unused above it, so that nodes
 * can later be put there without rewriting all that lies below.
 */
extern uint32 rpf_tier_at(const RpfMeta *meta, const RpfBranch *branch);

/* Lock a branch's node or leaf. Returns false, with nothing locked, if it has been freed. */
extern bool rpf_lock_branch(RpfIndex *index, const RpfBranch *branch, int mode, RpfRecord *record);

/* The same, for a caller whose lock on the tree rules that out. */
extern void rpf_lock_kept_branch(RpfIndex *index, const RpfBranch *branch, int mode,
								 RpfRecord *record);

#define RPF_NO_CHILD (-1)

/* List a node's children that are not null, but for one. Returns how many. The node is kept. */
extern int rpf_other_children(RpfIndex *index, const RpfBranch *node, int skipped,
							  RpfBranch children[RPF_MAX_CHILDREN]);

/* A position in a leaf's chain of segments, which runs from the newest to the oldest. */
typedef struct RpfChain
{
	RpfLink next; /* null at the end */
	int tree;
	bool is_started;
	uint32 last_position;
} RpfChain;

static inline RpfChain
rpf_leaf_chain(const RpfRecord *leaf)
{
	return (RpfChain){.next = leaf->leaf.newest_segment, .tree = leaf->tree};
}

/* Lock the next segment and advance. Returns false, with nothing locked, if it has been freed. */
extern bool rpf_lock_segment(RpfIndex *index, RpfChain *chain, int mode, RpfRecord *record);

/*
 * The checks that those make of a record, which return NULL or a description of the damage. Tiers
 * must rise and positions fall, so whatever follows links through them comes to an end.
 */
extern const char *rpf_branch_problem(const RpfBranch *branch, const RpfRecord *record);
extern const char *rpf_advance_chain(RpfChain *chain, const RpfRecord *record);

/* Append a segment's rows, from a position on. */
extern void rpf_append_segment_rows(const RpfSegmentView *segment, int from, RpfRowIds *ids);

/* A node of a tree of cuts. */
extern RpfSubtree rpf_write_node(RpfIndex *index, int tree, uint32 tier, const RpfSplit *split,
								 const RpfSubtree children[2]);

/*
 * Point a branch at another subtree, in one WAL record, unless it has changed since it was read. A
 * parent with centres takes the new subtree's outline in the same record. The caller holds the
 * tree's switch lock, exclusively unless the branch is null, or owns the tree.
 */
extern bool rpf_switch_branch(RpfIndex *index, const RpfBranch *branch, RpfLink link);

#endif
