/* Checks that a tree holds each row once, in its right place, with the right code and columns. */
#ifndef RPF_CHECK_TREE_H
#define RPF_CHECK_TREE_H

#include "func/check_report.h"

/* check->rows must be in the order of their ids. This shares the tree's reshape lock meanwhile. */
extern void rpf_check_tree(RpfCheck *check, int tree);

#endif
