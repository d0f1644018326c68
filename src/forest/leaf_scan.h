/*
 * What a leaf says of its rows. A search, its rehearsal in calibration and the checker all learn
 * that here, and know nothing of how a leaf keeps it.
 */
#ifndef RPF_LEAF_SCAN_H
#define RPF_LEAF_SCAN_H

#include "forest/tree.h"

typedef enum RpfScanMode
{
	RPF_SCAN_ESTIMATES, /* of scores, from short codes */
	RPF_SCAN_FLOORS		/* under scores, which have no standard error */
} RpfScanMode;

/* One query in one leaf. A bare leaf gives every row the lowest floor, in either mode. */
typedef struct RpfLeafScanner
{
	const RpfQuery *query;
	RpfCentreScore centre_score;
	int bits; /* of the short codes to estimate from; zero for floors */
	RpfChain chain;
	RpfLeafQuery leaf_query;
	int8 weights[RPF_LEAF_QUERY_WEIGHTS];
} RpfLeafScanner;

/* Parallel arrays, which grow in the context of their first row. Zeroed, they are empty. */
typedef struct RpfScannedRows
{
	float *estimates; /* all finite */
	float *standard_errors;
	RpfPackedId *ids;
	size_t count;
	size_t capacity;
} RpfScannedRows;

typedef struct RpfEstimate
{
	float score;
	float standard_error;
} RpfEstimate;

/* Take what is needed from a leaf's record, which can then be unlocked. */
extern void rpf_scanner_begin(RpfLeafScanner *scanner, const RpfIndex *index, const RpfRecord *leaf,
							  const RpfQuery *query, RpfCentreScore centre_score, RpfScanMode mode);

/*
 * Append the leaf's rows. It needs no lock on the tree. Returns false if a segment has been freed,
 * and then its link in *missing; the rows of newer segments stay appended.
 */
extern bool rpf_scanner_read(RpfLeafScanner *scanner, RpfIndex *index, RpfScannedRows *rows,
							 RpfLink *missing);

/* What reading would give for a row if it were in this leaf, which is scanned for estimates. */
extern RpfEstimate rpf_scanner_estimate_row(const RpfLeafScanner *scanner, const RpfLeafView *leaf,
											const RpfCode *row);

/* NULL if a segment has the entry that a row should have, or else a phrase to follow "row". */
extern const char *rpf_scanner_verify_row(const RpfLeafView *leaf, const RpfSegmentView *segment,
										  int position, const RpfCode *row);

#endif
