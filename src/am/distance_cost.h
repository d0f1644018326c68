/* What one call of a distance operator costs, which is mostly that of reaching the array. */
#ifndef RPF_DISTANCE_COST_H
#define RPF_DISTANCE_COST_H

#include "nodes/pathnodes.h"
#include "optimizer/optimizer.h"

/* Times become costs at the rate of a sequential scan of cached pages. */
static inline Cost
rpf_microseconds(double time)
{
	return 200 * cpu_operator_cost * time;
}

/* The sizes of a call's arrays, in bytes. Zero is unknown. */
typedef struct RpfWidths
{
	double stored; /* of a column, by its statistics */
	double plain;
} RpfWidths;

/* The call, and the root, may be NULL. */
extern RpfWidths rpf_widths_in(PlannerInfo *root, Node *call);

extern bool rpf_is_out_of_line(RpfWidths widths);

/* With its pages in the cache. */
extern Cost rpf_distance_cost(RpfWidths widths);

#endif
