/* How far a search must look to deliver a recall. Every rule that decides this is here. */
#ifndef RPF_THRESHOLDS_H
#define RPF_THRESHOLDS_H

#include <stdbool.h>
#include <stdint.h>

#include "core/metric.h"

/*
 * The number of the rule that gives a calibration its meaning. It is stored with it, and must
 * change with rpf_query_leaf_key(), rpf_leaf_priority(), rpf_bare_leaf_key(), the levels, the
 * bands, or the order in which a search takes leaves. Version 1.0 had rule 0.
 */
#define RPF_THRESHOLD_RULE 1

#define RPF_LEVELS 8

/* Band 0 is the ten nearest rows, and band 1 the 51st to the 100th. */
#define RPF_BANDS 2

/* A sample query contributes this many neighbours to each band. */
#define RPF_BAND_NEIGHBOURS 10

/* Searches for a recall use at most this many trees. */
#define RPF_MAX_SEARCHED_TREES 8

/* A round for a rank beyond this share of the rows scans every leaf. */
#define RPF_DEEP_SHARE (1.0 / 16)

extern const double rpf_level_recall[RPF_LEVELS];
extern const int rpf_band_rank[RPF_BANDS]; /* of its last neighbour */

/* With T the limit, which is the score of the last row wanted, a row must pass two tests. */
typedef struct RpfThresholds
{
	float priority; /* scan a leaf if its rpf_leaf_priority() is at most this */
	float sigmas;	/* bound a row if its estimate is at most this many standard errors above T */
} RpfThresholds;

/* An estimate of a key counts as this many standard errors less. */
#define RPF_KEY_SIGMAS 2

/* Where a leaf stands in a search. */
typedef struct RpfStanding
{
	double key;
	double standard_error; /* of the key */
	int64_t nth;		   /* it would be, among the leaves taken */
	double least_key;	   /* of those before it */
} RpfStanding;

/* A lower one is more urgent. It is zero under an infinite limit. */
extern double rpf_leaf_priority(RpfStanding leaf, double limit);

/* The least key for the leaves that follow this one. */
extern float rpf_least_key_after(RpfStanding leaf, bool is_crowd);

/* A leaf without a centre has only the squared margins that were crossed to reach it. */
extern double rpf_bare_leaf_key(double crossed, int trees);

/* The priorities that were found to deliver each level of recall, in each band of ranks. */
typedef struct RpfCalibration
{
	uint64_t rows;	/* in the index when it was calibrated */
	uint32_t bands; /* that were measured; none if the index is not calibrated */
	float priorities[RPF_BANDS][RPF_LEVELS];
} RpfCalibration;

/*
 * Larger trees need higher priorities, so an index with a key calibrates its keys in classes by
 * size. The smallest have the index's own calibration, and these are the others.
 */
#define RPF_MAX_SIZE_CLASSES 7

typedef struct RpfSizeClasses
{
	int count;
	RpfCalibration items[RPF_MAX_SIZE_CLASSES]; /* the rows of each are its least, and rise */
} RpfSizeClasses;

extern const RpfCalibration *rpf_calibration_for_key(const RpfCalibration *smallest,
													 const RpfSizeClasses *classes, uint64_t rows);

/* Make one serve for another too, in the bands that both have. */
extern void rpf_raise_calibration(RpfCalibration *raised, const RpfCalibration *other);

/* Fit a band to the priorities at which known neighbours turned up. Reorders those. */
extern void rpf_fit_band(double *required, int count, bool has_examples,
						 float priorities[RPF_LEVELS]);
extern bool rpf_fits_nearest_alone(RpfMetric metric, bool has_examples, int band);

/* What thresholds depend on, besides the request. */
typedef struct RpfThresholdBasis
{
	RpfCalibration calibration;
	uint64_t rows_added; /* since the calibration */
	uint32_t strays;	 /* rows that lie far outside their leaves */
	bool has_cut_leaves; /* they have centres, but were never settled */
} RpfThresholdBasis;

/* Whether so many rows are strays that the trees no longer count as settled. */
extern bool rpf_has_many_strays(const RpfThresholdBasis *basis);

/* Whether only an exact search will do. */
extern bool rpf_needs_exact_search(const RpfThresholdBasis *basis, double recall);

/* The thresholds of the round for the rows up to a rank. */
extern RpfThresholds rpf_thresholds_for(const RpfThresholdBasis *basis, double recall, double rank);

/* How many of the rows that a search has met pass its tests. */
typedef struct RpfDensity
{
	double overall;
	double nearest; /* among about the first eighth of them */
} RpfDensity;

/* The priority for the rows up to a rank among those that pass. */
extern float rpf_priority_among_few(const RpfThresholdBasis *basis, double recall, double rank,
									RpfDensity density);

/* The sigmas for rows of which only one tree gives an estimate, as all its leaves are scanned. */
extern float rpf_sigmas_for_one_tree(float sigmas);

/* The basis for searching only keys that have so many rows, and have been given so many more. */
extern RpfThresholdBasis rpf_basis_for_keys(const RpfThresholdBasis *basis, uint64_t rows,
											uint64_t added);

#endif
