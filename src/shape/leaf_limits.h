/* How many rows a leaf is built with, and how many it may grow to. */
#ifndef RPF_LEAF_LIMITS_H
#define RPF_LEAF_LIMITS_H

#include "forest/meta.h"

/* Under centres: the rows of a build's average leaf, and the most that a rewritten leaf keeps. */
extern int rpf_settled_leaf_rows(const RpfMeta *meta);
extern int rpf_roomy_leaf_rows(const RpfMeta *meta);

/* Whether a leaf of a tree is due to be written again, and split if it is large enough. */
extern bool rpf_leaf_overflows(const RpfMeta *meta, int64 rows, int64 built_rows);

/* Whether the insert that brought it to that many rows is the one to do so. */
extern bool rpf_insert_should_relieve(const RpfMeta *meta, int64 rows, int64 built_rows);

#endif
