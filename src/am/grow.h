/* The upkeep that an insert does, all of it bounded. VACUUM does the rest. */
#ifndef RPF_GROW_H
#define RPF_GROW_H

#include "storage/index.h"

/* Split the overflowing leaf that a point is routed to, unless the tree is being reshaped. */
extern void rpf_relieve_leaf(RpfIndex *index, int tree, const float *point, int64 rows);

/* Count a new row, and calibrate if the index has grown by half and is still small. */
extern void rpf_note_growth(RpfIndex *index, uint64 id);

#endif
