/* Reading and writing the nodes of a directory. forest/keys.h says what one is. */
#ifndef RPF_DIRECTORY_H
#define RPF_DIRECTORY_H

#include "forest/tree.h"

typedef struct RpfKeyChild
{
	RpfKey low;
	RpfLink link;
	RpfKeyTally tally;
} RpfKeyChild;

/* Subtrees whose ranges follow each other. */
typedef RPF_ARRAY(RpfKeyChild) RpfKeyChildren;

/* Append the children of a branch that is kept. Returns false if it is no node of a directory. */
extern bool rpf_read_key_node(RpfIndex *index, const RpfBranch *node, uint32 *tier,
							  RpfKeyChildren *children);

/*
 * Put children under as few nodes as can hold them, and leave those in their place. The last
 * child's range ends at `high`. One child alone needs no node.
 */
extern void rpf_write_key_nodes(RpfIndex *index, int tree, uint32 tier, RpfKeyChildren *children,
								RpfKey high);

/* These four are for a branch in a directory. The caller holds either of the tree's locks. */
extern void rpf_tally_new_rows(RpfIndex *index, const RpfBranch *branch, uint32 rows);

/* So many were counted in it. Rows that have been added since the branch was read come on top. */
extern void rpf_correct_tally(RpfIndex *index, const RpfBranch *branch, int64 rows);

/* So many of its added rows no longer count as such. */
extern void rpf_tally_calibrated_rows(RpfIndex *index, const RpfBranch *branch, uint32 rows);

/* Returns the open page that this one displaces. */
extern BlockNumber rpf_tally_open_page(RpfIndex *index, const RpfBranch *branch, BlockNumber page);

/* A key that has a tree of its own. */
typedef struct RpfOwnKey
{
	RpfKey key; /* first, so that these compare as keys */
	RpfKeyTally tally;
} RpfOwnKey;

typedef RPF_ARRAY(RpfOwnKey) RpfOwnKeys;

/*
 * Append those of a set's keys that have more rows than one leaf holds, in order. This takes no
 * lock, and passes over a part of the directory that is being replaced.
 */
extern void rpf_find_large_keys(RpfIndex *index, RpfKeySet set, RpfOwnKeys *keys);

/*
 * The top of a key's own tree, or without a key the root. Returns false if it has none, or if the
 * way there is being replaced. This takes no lock.
 */
extern bool rpf_find_own_tree(RpfIndex *index, int tree, RpfKey key, RpfBranch *top);

#endif
