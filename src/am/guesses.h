/* Conditions whose selectivity the server can only guess, such as metadata->>'lang' = 'en'. */
#ifndef RPF_GUESSES_H
#define RPF_GUESSES_H

#include "nodes/pathnodes.h"

/* Whether it tests a value of the relation's that has neither statistics nor an index. */
extern bool rpf_is_guessed(PlannerInfo *root, const RelOptInfo *relation, Expr *condition);

#endif
