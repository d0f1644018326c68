/*
 * A leaf's entries in private memory, to be estimated for many queries under no lock. They are
 * joined end to end, so that one call of a kernel serves all its segments.
 */
#ifndef RPF_LEAF_COPY_H
#define RPF_LEAF_COPY_H

#include "forest/leaf_scan.h"

typedef struct RpfLeafCopy
{
	RpfRecord leaf;

	/* A portion of its entries, which for most leaves is all. Some positions may hold no row. */
	int count;
	RpfPackedId *ids;

	/* By position, for the last query. Where there is no row, the estimate is infinite. */
	float *estimates;
	float *standard_errors;

	/* The rest is for forest/leaf_copy.c alone. */
	RpfIndex *index;
	BlockNumber block;
	RpfChain chain;
	int capacity;
	bool is_checked;
	RpfTiles tiles;
	RpfShortCodes codes;
	float *centre; /* the leaf's, as floats, which are quicker to measure from */
	int segments;  /* that have been copied of this leaf or, before the first, of the last */

	/* What is left to ask for of the next leaf. */
	RpfLines expected;
	BlockNumber next_expected;
	BlockNumber end_expected;
} RpfLeafCopy;

/* For an index whose leaves are not bare. */
extern RpfLeafCopy *rpf_leaf_copy_create(RpfIndex *index);

/* These two return false if the leaf has been replaced. The first copies no entry yet. */
extern bool rpf_copy_leaf(RpfLeafCopy *copy, const RpfBranch *branch);
extern bool rpf_copy_next_portion(RpfLeafCopy *copy);

static inline bool
rpf_has_more_portions(const RpfLeafCopy *copy)
{
	return !rpf_link_is_null(copy->chain.next);
}

/* Name the leaf that will be copied next, or zero. Each estimate then asks for a part of it. */
extern void rpf_expect_leaf(RpfLeafCopy *copy, RpfRecordId leaf);

/* Only tiles need the table, and load `ahead` meanwhile. */
extern void rpf_estimate_portion(RpfLeafCopy *copy, const RpfQuery *query, RpfCentreScore scored,
								 RpfSumTable *table, RpfLines *ahead);

#endif
