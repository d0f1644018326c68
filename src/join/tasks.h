/* How a join is done, and the tasks that it is shared out in. */
#ifndef RPF_TASKS_H
#define RPF_TASKS_H

#include "join/share.h"

/*
 * Complete a plan that has its relations, k, goal and memory, for so many processes. It is for a
 * graph if it is given a file, into which it then lists the rows. Otherwise it has its queries.
 */
extern void rpf_plan_join(RpfJoinPlan *plan, RpfIndex *index, BufFile *listing, int processes);

/* Take tasks until none is left. */
extern void rpf_do_share(RpfShare *share, Relation heap, Snapshot snapshot);

/* Once all have finished. */
extern void rpf_log_join(RpfJoinPlan *plan, int workers);

#endif
