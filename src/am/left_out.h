/* Index conditions that older servers leave out of an ordered path. */
#ifndef RPF_LEFT_OUT_H
#define RPF_LEFT_OUT_H

#include "nodes/pathnodes.h"

/* Add them to the path's. Its costs stay as they were. */
extern void rpf_add_left_out_conditions(PlannerInfo *root, IndexPath *path);

#endif
