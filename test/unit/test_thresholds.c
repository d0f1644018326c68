/* Calibration: thresholds fitted to one sample must deliver their recall on another. */
#include "core/thresholds.h"
#include "samples.h"

#define FITTED_PAIRS 4000
#define FRESH_PAIRS 20000

/* A hard neighbour tends to be hard in every tree, and for every threshold. */
static RpfThresholds *
random_requirements(int pairs, int trees)
{
	RpfThresholds *required = NEW(RpfThresholds, pairs * trees);

	for (int pair = 0; pair < pairs; pair++)
	{
		double hardness = random_normal();

		for (int tree = 0; tree < trees; tree++)
			required[pair * trees + tree] =
				(RpfThresholds){(float) (0.02 * exp((hardness + random_normal()) / 2)),
								(float) (0.2 + 0.05 * (hardness + random_normal())),
								(float) (1 + (hardness + random_normal()) / 2)};
	}
	return required;
}

static double
share_missed(const RpfThresholds *required, int pairs, int trees, RpfThresholds thresholds,
			 bool is_bare)
{
	int missed = 0;

	for (int pair = 0; pair < pairs; pair++)
	{
		bool found = false;

		for (const RpfThresholds *requirement = required + pair * trees;
			 requirement < required + (pair + 1) * trees; requirement++)
			found |= requirement->crossed <= thresholds.crossed &&
					 (is_bare || (requirement->priority <= thresholds.priority &&
								  requirement->sigmas <= thresholds.sigmas));
		missed += !found;
	}
	return (double) missed / pairs;
}

static RpfCalibration *
calibrate(int trees, int bands, bool is_bare)
{
	RpfCalibration *calibration = NEW(RpfCalibration, 1);

	calibration->bands = bands;
	for (int band = 0; band < bands; band++)
		rpf_fit_band(random_requirements(FITTED_PAIRS, trees), FITTED_PAIRS, trees, band, is_bare,
					 NEW(double, FITTED_PAIRS), calibration->thresholds[band]);
	return calibration;
}

TEST(fitted_thresholds_meet_their_recall_without_overshooting)
{
	static const double recalls[] = {0.5, 0.7, 0.9, 0.93, 0.95, 0.99, 0.999};

	for (int trees = 1; trees <= 3; trees += 2)
		for (int is_bare = 0; is_bare <= 1; is_bare++)
		{
			RpfCalibration *calibration = calibrate(trees, 1, is_bare);
			RpfThresholds *fresh = random_requirements(FRESH_PAIRS, trees);

			for (int r = 0; r < COUNT_OF(recalls); r++)
			{
				RpfThresholds thresholds = rpf_thresholds_for(calibration, recalls[r], 10, 1);
				double allowed = 1 - recalls[r];
				double chance = 3 * sqrt(allowed / FITTED_PAIRS);

				describe("recall %g, %d trees, bare %d", recalls[r], trees, is_bare);
				CHECK_BETWEEN(share_missed(fresh, FRESH_PAIRS, trees, thresholds, is_bare),
							  0.7 * allowed - chance, allowed + chance);
			}
		}
}

TEST(a_sample_too_small_for_the_recall_loses_no_pair)
{
	RpfThresholds levels[RPF_LEVELS];

	for (int pairs = 1; pairs <= 50; pairs++)
	{
		RpfThresholds *required = random_requirements(pairs, 2);

		rpf_fit_band(required, pairs, 2, 0, false, NEW(double, pairs), levels);
		CHECK(share_missed(required, pairs, 2, levels[RPF_LEVELS - 1], false) == 0);
	}
}

TEST(unreachable_neighbours_leave_the_thresholds_finite)
{
	RpfThresholds required[] = {{INFINITY, INFINITY, INFINITY}, {0, -INFINITY, -INFINITY}};
	RpfCalibration calibration = {.bands = 1};
	RpfThresholds thresholds;

	rpf_fit_band(required, 2, 1, 0, false, NEW(double, 2), calibration.thresholds[0]);
	thresholds = rpf_thresholds_for(&calibration, 0.97, 10, 1);
	CHECK(isfinite(thresholds.crossed) && isfinite(thresholds.priority) &&
		  isfinite(thresholds.sigmas));
}

TEST(thresholds_are_interpolated_between_levels_and_the_larger_between_bands)
{
	RpfCalibration calibration = {.bands = 3};
	double previous = 0;

	for (int band = 0; band < RPF_BANDS; band++)
		for (int level = 0; level < RPF_LEVELS; level++)
			calibration.thresholds[band][level].crossed = (float) (10 * band + level);

	for (int band = 0; band < RPF_BANDS; band++)
		for (int level = 0; level < RPF_LEVELS; level++)
			CHECK_NEAR(
				rpf_thresholds_for(&calibration, rpf_level_recall[level], rpf_band_rank[band], 1)
					.crossed,
				10 * fmin(band, 2) + level, 1e-4);
	CHECK_NEAR(rpf_thresholds_for(&calibration, rpf_level_recall[0],
								  sqrt(rpf_band_rank[1] * rpf_band_rank[2]), 1)
				   .crossed,
			   20, 1e-4);
	for (int step = 1; step < 10000; step++)
	{
		double crossed = rpf_thresholds_for(&calibration, step / 10000.0, 1, 1).crossed;

		CHECK_BETWEEN(crossed, previous, RPF_LEVELS - 1);
		previous = crossed;
	}
}

TEST(past_what_was_measured_a_search_may_scan_more_leaves_in_proportion)
{
	RpfCalibration *calibration = calibrate(2, 2, false);
	double last_rank = rpf_band_rank[1];
	double measured = rpf_thresholds_for(calibration, 0.9, last_rank, 1).priority;

	CHECK_NEAR(rpf_thresholds_for(calibration, 0.9, last_rank, 5).priority,
			   rpf_leaf_priority(measured, 5), 1e-6);
	CHECK_NEAR(rpf_thresholds_for(calibration, 0.9, 3 * last_rank, 2).priority,
			   rpf_leaf_priority(measured, 6), 1e-6);
}

TEST(a_leaf_threshold_that_must_pass_all_does_not_raise_the_row_threshold)
{
	enum
	{
		PAIRS = 1000
	};
	RpfThresholds *required = NEW(RpfThresholds, PAIRS);
	RpfThresholds levels[RPF_LEVELS];

	for (int pair = 0; pair < PAIRS; pair++)
		required[pair] = (RpfThresholds){0.1F, pair % 10 == 0 ? INFINITY : 1, 2};
	rpf_fit_band(required, PAIRS, 1, 0, false, NEW(double, PAIRS), levels);
	CHECK(levels[4].priority > 1e6);
	CHECK_NEAR(levels[4].sigmas, 2, 1e-6);
}
