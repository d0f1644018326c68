/*
 * The edge of what a search has seen of the forest: subtrees not yet entered, and leaves that it
 * has reached but not yet taken, each best first. Every row of a searched tree is in one of those,
 * or in a leaf that was taken. Each routing has a frontier of its own, which begins with these.
 */
#ifndef RPF_FRONTIER_METHODS_H
#define RPF_FRONTIER_METHODS_H

#include "forest/leaf_scan.h"
#include "forest/trail.h"

typedef enum RpfLeafOrder
{
	RPF_BY_FLOOR,	 /* on scores; thresholds are ignored, and no row within the limit is missed */
	RPF_BY_PRIORITY, /* by their keys, among the leaves that the nodes lead to */
	RPF_BY_PROBE	 /* each tree's routed leaf, and then the next best; under cuts, by margins */
} RpfLeafOrder;

typedef struct RpfTakenLeaf
{
	RpfStepNumber step;
	RpfRecordId id;
	int tree;
	double priority; /* which the leaf threshold was applied to */
} RpfTakenLeaf;

typedef struct RpfFrontier RpfFrontier;

struct RpfFrontier
{
	/* Start again from the roots of the first few trees. */
	void (*start)(RpfFrontier *frontier, const RpfQuery *query, int trees, RpfLeafOrder order);

	/*
	 * Take the next leaf that passes the thresholds, if the rows wanted score at most `limit`.
	 * Those two decide where the sequence of leaves ends, but not its order. Under an infinite
	 * limit, all pass.
	 */
	bool (*next)(RpfFrontier *frontier, RpfThresholds thresholds, double limit, RpfTakenLeaf *leaf);

	/*
	 * Append the rows of the leaf that was taken last. Those that fail the sieve may be left out.
	 * Returns false if the leaf has been replaced meanwhile; the frontier then covers its
	 * successor, so rows that were appended may come again.
	 */
	bool (*scan)(RpfFrontier *frontier, const RpfTakenLeaf *leaf, RpfSieve sieve,
				 RpfScannedRows *rows);

	/* Append the rows that sieves have left out. NULL if they never leave any out. */
	void (*scan_again)(RpfFrontier *frontier, RpfScannedRows *rows);
};

#endif
