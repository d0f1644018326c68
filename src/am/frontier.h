/*
 * The part of the forest that a search has reached: subtrees not yet entered, and leaves not yet
 * scanned, each best first. It takes no lock on a tree, and recovers when a subtree is replaced.
 */
#ifndef RPF_FRONTIER_H
#define RPF_FRONTIER_H

#include "storage/tree.h"

/* A link that the search has seen. Parents make a trail back to the root. */
typedef struct RpfStep
{
	RpfLink link;
	uint32 parent;
	uint32 depth;
	int16 tree;
	uint8 side;
	bool is_replaced; /* another step now covers its subtree */
	float margin;	  /* the squared margins crossed, summed; if exact, the largest margin */
	float spread;	  /* this and the view are known once it is found to be a leaf */
	RpfLeafView view;
} RpfStep;

typedef struct RpfFrontier
{
	RpfIndex *index;
	const RpfQuery *query;
	bool is_exact; /* keys are hard lower bounds on scores */
	RpfReach reach;
	RPF_ARRAY(RpfStep) steps;
	RpfQueue subtrees;
	RpfQueue leaves;
	float *scratch; /* room for a point */
} RpfFrontier;

/* Start again from the roots of the first few trees, and follow each down to its routed leaf. */
extern void rpf_frontier_start(RpfFrontier *frontier, int trees, bool is_exact, RpfReach reach);

extern void rpf_frontier_set_reach(RpfFrontier *frontier, RpfReach reach);

/* Follow the best subtree down to a leaf. Returns false if none may hold a score within limit. */
extern bool rpf_frontier_descend(RpfFrontier *frontier, double limit);

/* Take the best leaf that may hold a score within limit. Returns its step, or -1. */
extern int64 rpf_frontier_take_leaf(RpfFrontier *frontier, double limit);

/* Lock a step's record. If it is gone, queue what replaced it and return false. */
extern bool rpf_frontier_lock(RpfFrontier *frontier, uint32 step, RpfRecord *record);

/* Report that `missing`, part of a step's subtree, is gone: queue what replaced it. */
extern void rpf_frontier_recover(RpfFrontier *frontier, uint32 step, RpfLink missing);

#endif
