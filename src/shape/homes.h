/*
 * The leaf that holds each of a key's rows in one tree, from which the next tree takes its guides.
 * A search would give the nearest leaf instead. The rows that lie elsewhere are just those that the
 * first tree misses, and they would be led away from the nearest centre in the second one too.
 */
#ifndef RPF_HOMES_H
#define RPF_HOMES_H

#include "forest/index.h"

typedef struct RpfHomes RpfHomes;

/* In the current context. NULL if they do not fit in that much memory. */
extern RpfHomes *rpf_find_homes(RpfIndex *index, int tree, RpfKey key, size_t memory);

/* NULL for a row that had yet to reach the tree. */
extern const RpfCode *rpf_centre_of_home(const RpfHomes *homes, RpfRowId id);

#endif
