/* Building a subtree anew, to replace the old one. */
#ifndef RPF_REPLACE_H
#define RPF_REPLACE_H

#include "forest/tree.h"

/* The caller holds the tree's reshape lock. This takes the switch lock, and lets it go again. */
extern void rpf_replace_subtree(RpfIndex *index, const RpfBranch *branch, size_t memory);

#endif
