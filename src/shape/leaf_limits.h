/* How many rows a leaf is built with, and how many it may grow to. */
#ifndef RPF_LEAF_LIMITS_H
#define RPF_LEAF_LIMITS_H

#include "forest/tree.h"

/* Under centres: the rows of a build's average leaf, and the most that a rewritten leaf keeps. */
extern int rpf_settled_leaf_rows(const RpfMeta *meta, int64 tree_rows);
extern int rpf_roomy_leaf_rows(const RpfMeta *meta, int64 tree_rows);

/* The most rows of a leaf that several keys share, all of which a search for one must test. */
extern int rpf_shared_leaf_rows(const RpfMeta *meta, int tree);

/* Whether a leaf is due to be written again, and split if it is large enough. */
extern bool rpf_leaf_overflows(const RpfMeta *meta, const RpfBranch *leaf, int64 rows,
							   int64 built_rows);

/* Whether the insert that brought it to that many rows is the one to do so. */
extern bool rpf_insert_should_relieve(const RpfMeta *meta, const RpfBranch *leaf, int64 rows,
									  int64 built_rows);

#endif
