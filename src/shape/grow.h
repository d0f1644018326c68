/* The reshaping that an insert does, all of it bounded. VACUUM does the rest. */
#ifndef RPF_GROW_H
#define RPF_GROW_H

#include "forest/route.h"

/*
 * Split the overflowing leaf that a row is routed to, unless the tree is being reshaped. The caller
 * holds no lock on the tree.
 */
extern void rpf_relieve_leaf(RpfIndex *index, int tree, RpfKey key, RpfAim aim, int64 rows);

#endif
