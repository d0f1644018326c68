/* The least threshold with which a search would find a known neighbour of a known query. */
#ifndef RPF_REHEARSAL_H
#define RPF_REHEARSAL_H

#include "forest/index.h"

/* Of a neighbour that was not found, as it or its leaf went meanwhile. */
#define RPF_NOT_MEASURED (-1.0F)

typedef struct RpfRehearsal RpfRehearsal;

extern RpfRehearsal *rpf_rehearsal_create(RpfIndex *index);

/*
 * The neighbours are scores and row ids, and the last has the limit. This takes no lock on a tree.
 */
extern void rpf_rehearse(RpfRehearsal *rehearsal, const RpfQuery *query, RpfKey key,
						 const RpfPqueueItem neighbours[RPF_BAND_NEIGHBOURS],
						 float required[RPF_BAND_NEIGHBOURS]);

#endif
