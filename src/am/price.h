/* The costs of a relation's ordered paths, which the planner compares with those of its others. */
#ifndef RPF_PRICE_H
#define RPF_PRICE_H

#include "nodes/pathnodes.h"

/* Whether the query is expected to want every row. */
extern bool rpf_is_read_whole(const PlannerInfo *root);

/* The paths are not in the relation's list yet, and that has none through a forest. */
extern void rpf_price_paths(PlannerInfo *root, RelOptInfo *relation, List *paths);

#endif
