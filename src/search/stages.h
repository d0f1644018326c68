/*
 * The rows of one query, from whichever part of the index has the next.
 *
 * Each row that passes the screen comes once. Rows come in the operator's order, except for misses:
 * rows that an approximate search finds only after it has given a farther one. Those come after all
 * the others that have a distance, in order among themselves. Then come the rows whose distance is
 * NaN, and the NULLs, unless the request wants those first.
 */
#ifndef RPF_STAGES_H
#define RPF_STAGES_H

#include "forest/index.h"
#include "search/counts.h"
#include "search/sorter.h"

typedef struct RpfStages RpfStages;

/* Its memory is of the current context, which must be current in every call. */
extern RpfStages *rpf_stages_create(RpfIndex *index, RpfTableReader *table);

/* The request and its vector must last. */
extern void rpf_stages_start(RpfStages *stages, const RpfRequest *request);
extern bool rpf_stages_next(RpfStages *stages, RpfFoundRow *row);
extern void rpf_stages_end(RpfStages *stages);

extern bool rpf_stages_may_miss(const RpfStages *stages);
extern int64 rpf_stages_leaves(const RpfStages *stages);

/* The request's goal, as it is served. */
extern RpfSearchGoal rpf_stages_goal(const RpfStages *stages);
extern RpfSearchCounts rpf_stages_counts(const RpfStages *stages);

#endif
