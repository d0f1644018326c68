/*
 * ANALYZE counts how often each element of an array occurs. For vectors that takes seconds, and
 * tells the planner nothing. No hook lets an extension skip a column, so only its statistics target
 * can.
 */
#ifndef RPF_STATISTICS_H
#define RPF_STATISTICS_H

#include "utils/rel.h"

/* If the vector is an expression its column is the index's own, and this sets the target to 0. */
extern void rpf_skip_expression_statistics(Relation index);

/* A table's column is the user's to change, so where that would pay, this says how. */
extern void rpf_advise_on_statistics(Relation index);

#endif
