/*
 * What a leaf says of its rows, for a search, its rehearsal in calibration and the checker, which
 * know nothing of how a leaf keeps it. Parties of queries use forest/leaf_copy.h instead.
 */
#ifndef RPF_LEAF_SCAN_H
#define RPF_LEAF_SCAN_H

#include "forest/selection.h"

typedef enum RpfScanMode
{
	RPF_SCAN_ESTIMATES, /* of scores, from short codes */
	RPF_SCAN_FLOORS		/* under scores, which have no standard error */
} RpfScanMode;

/*
 * One query in one leaf. A bare leaf gives every row the lowest floor, in either mode. So does one
 * with tiles, whose estimates are for forest/tile_scan.h.
 */
typedef struct RpfLeafScanner
{
	const RpfQuery *query;
	RpfCentreScore centre_score;
	int bits; /* of the short codes to estimate from; zero for floors */
	RpfChain chain;
	RpfLeafSelection wanted; /* for the caller to set */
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
	size_t ceiling; /* if not zero, the arrays outgrow this only when they must */
} RpfScannedRows;

typedef struct RpfEstimate
{
	float score;
	float standard_error;
} RpfEstimate;

/* A row passes if its estimate is at most this many standard errors above the limit. */
typedef struct RpfSieve
{
	float sigmas;
	float limit;
} RpfSieve;

#define RPF_PASS_ALL ((RpfSieve){0, INFINITY})
#define RPF_PASS_NONE ((RpfSieve){0, -INFINITY})

/* As the select kernel has it, to the bit. */
static inline bool
rpf_passes_sieve(RpfSieve sieve, RpfEstimate estimate)
{
	return estimate.score - estimate.standard_error * sieve.sigmas <= sieve.limit;
}

/* Kernels read and write whole groups, wherever they start, so ask for RPF_LANES to spare. */
extern void rpf_reserve_scanned_rows(RpfScannedRows *rows, size_t more);

static inline void
rpf_append_scanned_row(RpfScannedRows *rows, RpfEstimate estimate, RpfPackedId id)
{
	rows->estimates[rows->count] = estimate.score;
	rows->standard_errors[rows->count] = estimate.standard_error;
	rows->ids[rows->count++] = id;
}

/* Whether a kernel's results show no damage. This zeroes the rest of their last group. */
extern bool rpf_estimates_are_finite(float *estimates, float *standard_errors, int count);

/* Take what is needed from a leaf's record, which can then be unlocked. */
extern void rpf_scanner_begin(RpfLeafScanner *scanner, const RpfIndex *index, const RpfRecord *leaf,
							  const RpfQuery *query, RpfCentreScore centre_score, RpfScanMode mode);

/*
 * Append the leaf's wanted rows. It needs no lock on the tree. Returns false if a segment has been
 * freed, and then its link in *missing; the rows of newer segments stay appended.
 */
extern bool rpf_scanner_read(RpfLeafScanner *scanner, RpfIndex *index, RpfScannedRows *rows,
							 RpfLink *missing);

/* NULL if a segment has the entry that a row should have, or else a phrase to follow "row". */
extern const char *rpf_scanner_verify_row(const RpfMeta *meta, const RpfLeafView *leaf,
										  const RpfSegmentView *segment, int position,
										  const RpfCode *row);

#endif
