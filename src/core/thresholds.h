/* How far a search must look to deliver a recall, and how that is learnt from sample queries. */
#ifndef RPF_THRESHOLDS_H
#define RPF_THRESHOLDS_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

/*
 * The number of the rule that gives thresholds their meaning. It is stored with them, and must
 * change with rpf_query_leaf_key(), rpf_leaf_priority(), the standard errors of short codes, the
 * levels, the bands, or the order in which a search takes leaves.
 */
#define RPF_THRESHOLD_RULE 0

#define RPF_LEVELS 8
#define RPF_BANDS 6

/* A sample query contributes this many neighbours to each band. */
#define RPF_BAND_NEIGHBOURS 10

/* Searches for a recall use at most this many trees. */
#define RPF_MAX_SEARCHED_TREES 8

/*
 * With T the limit, which is the score of the last row wanted, a search finds a row if it passes
 * three tests. The same struct holds the least thresholds that one row requires.
 */
typedef struct RpfThresholds
{
	float crossed;	/* enter a subtree if the squared margins crossed sum to at most this times T */
	float priority; /* scan a leaf if its rpf_leaf_priority() is at most this times T */
	float sigmas;	/* bound a row if its estimate is at most this many standard errors above T */
} RpfThresholds;

/*
 * The priority of a leaf with this key as the search's nth; a lower one is more urgent. A leaf's
 * place in the order says more about it than its key does, and the key tells easy queries from hard
 * ones. By the key alone, the real sets read 1.3 to 2.1 times the pages.
 */
static inline double
rpf_leaf_priority(double key, int64_t nth)
{
	return key * cbrt((double) nth);
}

/* The thresholds that were found to deliver each level of recall, in each band of ranks. */
typedef struct RpfCalibration
{
	uint64_t rows;	/* in the index when it was calibrated */
	float aim_norm; /* of the inner product queries */
	uint32_t bands; /* that were measured; none if the index is not calibrated */
	RpfThresholds thresholds[RPF_BANDS][RPF_LEVELS];
} RpfCalibration;

extern const double rpf_level_recall[RPF_LEVELS];

/* A band covers the neighbours of this rank and those down to half of it; the first, all to it. */
extern const double rpf_band_rank[RPF_BANDS];

/*
 * Fit one band. required[pair * trees + tree] is the least thresholds that find a neighbour of a
 * sample query through a tree. scratch holds `pairs` doubles. Bare leaves have only the first.
 */
extern void rpf_fit_band(const RpfThresholds *required, int pairs, int trees, int band,
						 bool is_bare, double *scratch, RpfThresholds levels[RPF_LEVELS]);

/*
 * The thresholds for the rows up to a rank, in a calibrated index that now has `growth` times the
 * rows. Past what was measured, the number of leaves rises in proportion.
 */
extern RpfThresholds rpf_thresholds_for(const RpfCalibration *calibration, double recall,
										double rank, double growth);

/* The same, except that a round that goes through much of the index scans every leaf. */
extern RpfThresholds rpf_thresholds_for_round(const RpfCalibration *calibration, double recall,
											  double rank, double growth);

#endif
