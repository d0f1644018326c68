/*
 * The part of the forest that a search has reached: subtrees not yet entered, and leaves not yet
 * scanned, each best first. It takes no lock on a tree, and recovers when a subtree is replaced.
 */
#ifndef RPF_FRONTIER_H
#define RPF_FRONTIER_H

#include "storage/recent_buffers.h"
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
	RpfLeafView view; /* this and the rest are known once it is found to be a leaf */
	uint64 segment;	  /* the id of its newest, to ask for ahead of time */
} RpfStep;

typedef struct RpfFrontier
{
	RpfIndex *index;
	const RpfQuery *query;
	bool is_exact;	   /* keys are hard lower bounds on scores */
	bool is_rehearsal; /* no leaf will be scanned */
	RpfReach reach;
	RPF_ARRAY(RpfStep) steps;
	RpfQueue subtrees;
	RpfQueue leaves;
	RpfLines likely_segment; /* loaded a little at each step of a descent */
	int64 leaves_taken;
	double last_effort; /* that the last of them took */
	float *scratch;		/* room for a point */
} RpfFrontier;

/* Start again from the roots of the first few trees, and follow each down to its routed leaf. */
extern void rpf_frontier_start(RpfFrontier *frontier, int trees, bool is_exact);

/*
 * Take the next leaf that is within reach, if the rows wanted score at most `limit`. Returns its
 * step, or -1. Reach and limit decide where the sequence of leaves ends, but not its order.
 */
extern int64 rpf_frontier_next_leaf(RpfFrontier *frontier, double limit);

/* The next leaf by margins alone, or -1. */
extern int64 rpf_frontier_next_by_margin(RpfFrontier *frontier);

/* Lock a step's record. If it is gone, queue what replaced it and return false. */
extern bool rpf_frontier_lock(RpfFrontier *frontier, uint32 step, RpfRecord *record);

/* Report that `missing`, part of a step's subtree, is gone: queue what replaced it. */
extern void rpf_frontier_recover(RpfFrontier *frontier, uint32 step, RpfLink missing);

#endif
