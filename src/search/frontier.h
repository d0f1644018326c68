/*
 * The edge of what a search has seen of the forest: subtrees not yet entered, and leaves that it
 * has reached but not yet taken, each best first. Every row of a searched tree is in one of those,
 * or in a leaf that was taken.
 */
#ifndef RPF_FRONTIER_H
#define RPF_FRONTIER_H

#include "forest/leaf_scan.h"
#include "search/trail.h"

typedef struct RpfFrontier RpfFrontier;

typedef enum RpfLeafOrder
{
	RPF_BY_FLOOR,	 /* on scores; thresholds are ignored, and no row within the limit is missed */
	RPF_BY_PRIORITY, /* by centres, among the leaves that the margins lead to */
	RPF_BY_MARGIN	 /* alone, as the paper's probes */
} RpfLeafOrder;

typedef struct RpfTakenLeaf
{
	RpfStepNumber step;
	RpfRecordId id;
	int tree;
	double priority; /* which the leaf threshold was applied to */
} RpfTakenLeaf;

/* A frontier whose leaves will be scanned asks for their memory ahead of time. */
extern RpfFrontier *rpf_frontier_create(RpfIndex *index, bool will_scan);

/* Start again from the roots of the first few trees, and follow each down to its routed leaf. */
extern void rpf_frontier_start(RpfFrontier *frontier, const RpfQuery *query, int trees,
							   RpfLeafOrder order);

/*
 * Take the next leaf that passes the thresholds, if the rows wanted score at most `limit`. Those
 * two decide where the sequence of leaves ends, but not its order. Under an infinite limit, all
 * pass.
 */
extern bool rpf_frontier_next(RpfFrontier *frontier, RpfThresholds thresholds, double limit,
							  RpfTakenLeaf *leaf);

/*
 * Append a taken leaf's rows. Returns false if it has been replaced meanwhile; the frontier then
 * covers its successor, so rows that were appended may come again.
 */
extern bool rpf_frontier_scan(RpfFrontier *frontier, const RpfTakenLeaf *leaf,
							  RpfScannedRows *rows);

#endif
