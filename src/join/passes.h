/*
 * The paper's graph, under probes = 1: a row's neighbours are the nearest of those that share a
 * leaf with it in any tree. So each leaf's rows are measured in pairs.
 */
#ifndef RPF_PASSES_H
#define RPF_PASSES_H

#include "join/share.h"

/* Returns false if the graph is of another kind, or if single searches would be quicker. */
extern bool rpf_plan_passes(RpfJoinPlan *plan, const RpfIndex *index, int processes);

/* Do one of the plan's tasks, which are numbered from zero. Returns false if there is no such. */
extern bool rpf_do_passes(RpfShare *share, int64 task);

#endif
