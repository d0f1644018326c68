/* A join in PostgreSQL's parallel workers. They send their answers to the leader, who works too. */
#ifndef RPF_WORKERS_H
#define RPF_WORKERS_H

#include "join/share.h"

/* For about so many queries. It is zero where workers are not allowed, or could not do the work. */
extern int rpf_plan_join_workers(Relation heap, Relation index, int64 queries);

/*
 * Plan and do the leader's join, which is a graph unless it is given queries. Returns false, having
 * done nothing, if the server has no shared memory to give.
 */
extern bool rpf_join_in_parallel(RpfShare *leader, Relation heap, int workers);

#endif
