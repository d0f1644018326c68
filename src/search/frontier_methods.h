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
	RPF_BY_FLOOR, /* on scores; the threshold is ignored, and no row within the limit is missed */
	RPF_BY_PRIORITY, /* by their keys, among the leaves that the nodes lead to */
	RPF_BY_PROBE	 /* each tree's routed leaf, and then the next best; under cuts, by margins */
} RpfLeafOrder;

/* What a frontier covers, and in which order. */
typedef struct RpfScope
{
	int trees; /* the first so many */
	RpfLeafOrder order;
	RpfKeySet keys;			 /* by probe, just one; ignored if the index has none */
	RpfSelection *selection; /* NULL for every row */
} RpfScope;

typedef struct RpfTakenLeaf
{
	RpfStepNumber step;
	RpfRecordId id;
	int tree;
	double priority; /* which the threshold was applied to */

	/*
	 * By priority, a scan appends none of a crowd's rows. It says where they are, and their score.
	 */
	bool is_crowd;
	RpfChain crowd;
	RpfLeafSelection wanted;
	RpfEstimate crowd_estimate;
} RpfTakenLeaf;

/* For a scan that has met a crowd, and returns this. */
static inline bool
rpf_note_crowd(RpfTakenLeaf *leaf, const RpfRecord *record, RpfApproach approach,
			   RpfLeafSelection wanted)
{
	leaf->wanted = wanted;
	leaf->is_crowd = true;
	leaf->crowd = rpf_leaf_chain(record);
	leaf->crowd_estimate = (RpfEstimate){approach.score, approach.standard_error};
	return true;
}

typedef struct RpfFrontier RpfFrontier;

struct RpfFrontier
{
	/* Start again from the roots. What the scope points to must last. */
	void (*start)(RpfFrontier *frontier, const RpfQuery *query, RpfScope scope);

	/*
	 * Take the next leaf whose priority is at most the threshold, if the rows wanted score at most
	 * `limit`. Under an infinite limit, all pass.
	 */
	bool (*next)(RpfFrontier *frontier, float threshold, double limit, RpfTakenLeaf *leaf);

	/*
	 * Append the rows of the leaf that was taken last. Those that fail the sieve may be left out.
	 * Returns false if the leaf has been replaced meanwhile; the frontier then covers its
	 * successor, so rows that were appended may come again.
	 */
	bool (*scan)(RpfFrontier *frontier, RpfTakenLeaf *leaf, RpfSieve sieve, RpfScannedRows *rows);

	/*
	 * Append the rows that a sieve has left out of one leaf. Returns false if there is none. It is
	 * NULL if sieves never leave any out.
	 */
	bool (*scan_again)(RpfFrontier *frontier, RpfScannedRows *rows);

	/*
	 * A segment of a leaf that was taken has gone. The frontier then covers the leaf's successor.
	 */
	void (*recover)(RpfFrontier *frontier, RpfStepNumber leaf, RpfLink missing);
};

#endif
