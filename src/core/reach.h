/* How far a search must look to deliver a recall, and how that is learnt from sample queries. */
#ifndef RPF_REACH_H
#define RPF_REACH_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

#define RPF_LEVELS 8
#define RPF_BANDS 6

/* A sample query contributes this many neighbours to each band. */
#define RPF_BAND_NEIGHBOURS 10

/* Searches for a recall use at most this many trees. */
#define RPF_MAX_SEARCHED_TREES 8

/* With T the score of the last row wanted, a search passes a row through three gates. */
typedef struct RpfReach
{
	float margin;  /* enter a subtree if the squared margins crossed sum to at most margin * T */
	float leaf;	   /* scan a leaf if its rpf_leaf_effort() is at most leaf * T */
	float caution; /* refine a row if its estimate is at most this many doubts above T */
} RpfReach;

/*
 * What it takes to scan a leaf with this key as the search's nth. A leaf's place in the order says
 * more about it than its key does, and the key tells easy queries from hard ones.
 */
static inline double
rpf_leaf_effort(double key, int64_t nth)
{
	return key * cbrt((double) nth);
}

/* Stored in the metapage. */
typedef struct RpfCalibration
{
	uint64_t rows;	/* in the index when it was calibrated */
	float aim_norm; /* of the inner product queries */
	uint32_t bands; /* that were measured; none if the index is not calibrated */
	RpfReach reach[RPF_BANDS][RPF_LEVELS];
} RpfCalibration;

extern const double rpf_level_recall[RPF_LEVELS];

/* A band covers the neighbours of this rank and those down to half of it; the first, all to it. */
extern const double rpf_band_rank[RPF_BANDS];

/*
 * Fit one band. needs[pair * trees + tree] is the least reach that finds a neighbour of a sample
 * query through a tree. scratch holds `pairs` doubles. Bare leaves leave only the first gate.
 */
extern void rpf_fit_band(const RpfReach *needs, int pairs, int trees, int band, bool is_bare,
						 double *scratch, RpfReach levels[RPF_LEVELS]);

/*
 * The reach for the rows up to a rank, in a calibrated index that now has `growth` times the rows.
 * Past what was measured, the number of leaves rises in proportion.
 */
extern RpfReach rpf_reach_for(const RpfCalibration *calibration, double recall, double rank,
							  double growth);

#endif
