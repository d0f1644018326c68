/* Calibration: a reach fitted to one sample must deliver its recall on another. */
#include "core/reach.h"
#include "samples.h"

#define FITTED_PAIRS 4000
#define FRESH_PAIRS 20000

/* A hard neighbour tends to be hard in every tree, and at every gate. */
static RpfReach *
random_needs(int pairs, int trees)
{
	RpfReach *needs = NEW(RpfReach, pairs * trees);

	for (int pair = 0; pair < pairs; pair++)
	{
		double hardness = random_normal();

		for (int tree = 0; tree < trees; tree++)
			needs[pair * trees + tree] =
				(RpfReach){(float) (0.02 * exp((hardness + random_normal()) / 2)),
						   (float) (0.2 + 0.05 * (hardness + random_normal())),
						   (float) (1 + (hardness + random_normal()) / 2)};
	}
	return needs;
}

static double
share_missed(const RpfReach *needs, int pairs, int trees, RpfReach reach, bool is_bare)
{
	int missed = 0;

	for (int pair = 0; pair < pairs; pair++)
	{
		bool found = false;

		for (const RpfReach *need = needs + pair * trees; need < needs + (pair + 1) * trees; need++)
			found |= need->margin <= reach.margin &&
					 (is_bare || (need->leaf <= reach.leaf && need->caution <= reach.caution));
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
		rpf_fit_band(random_needs(FITTED_PAIRS, trees), FITTED_PAIRS, trees, band, is_bare,
					 NEW(double, FITTED_PAIRS), calibration->reach[band]);
	return calibration;
}

TEST(a_fitted_reach_meets_its_recall_without_overshooting)
{
	static const double recalls[] = {0.5, 0.7, 0.9, 0.93, 0.95, 0.99, 0.999};

	for (int trees = 1; trees <= 3; trees += 2)
		for (int is_bare = 0; is_bare <= 1; is_bare++)
		{
			RpfCalibration *calibration = calibrate(trees, 1, is_bare);
			RpfReach *fresh = random_needs(FRESH_PAIRS, trees);

			for (int r = 0; r < COUNT_OF(recalls); r++)
			{
				RpfReach reach = rpf_reach_for(calibration, recalls[r], 10, 1);
				double allowed = 1 - recalls[r];
				double chance = 3 * sqrt(allowed / FITTED_PAIRS);

				describe("recall %g, %d trees, bare %d", recalls[r], trees, is_bare);
				CHECK_BETWEEN(share_missed(fresh, FRESH_PAIRS, trees, reach, is_bare),
							  0.7 * allowed - chance, allowed + chance);
			}
		}
}

TEST(a_sample_too_small_for_the_recall_loses_no_pair)
{
	RpfReach levels[RPF_LEVELS];

	for (int pairs = 1; pairs <= 50; pairs++)
	{
		RpfReach *needs = random_needs(pairs, 2);

		rpf_fit_band(needs, pairs, 2, 0, false, NEW(double, pairs), levels);
		CHECK(share_missed(needs, pairs, 2, levels[RPF_LEVELS - 1], false) == 0);
	}
}

TEST(unreachable_neighbours_leave_the_reach_finite)
{
	RpfReach needs[] = {{INFINITY, INFINITY, INFINITY}, {0, -INFINITY, -INFINITY}};
	RpfCalibration calibration = {.bands = 1};
	RpfReach reach;

	rpf_fit_band(needs, 2, 1, 0, false, NEW(double, 2), calibration.reach[0]);
	reach = rpf_reach_for(&calibration, 0.97, 10, 1);
	CHECK(isfinite(reach.margin) && isfinite(reach.leaf) && isfinite(reach.caution));
}

TEST(reach_is_interpolated_between_levels_and_the_larger_between_bands)
{
	RpfCalibration calibration = {.bands = 3};
	double previous = 0;

	for (int band = 0; band < RPF_BANDS; band++)
		for (int level = 0; level < RPF_LEVELS; level++)
			calibration.reach[band][level].margin = (float) (10 * band + level);

	for (int band = 0; band < RPF_BANDS; band++)
		for (int level = 0; level < RPF_LEVELS; level++)
			CHECK_NEAR(
				rpf_reach_for(&calibration, rpf_level_recall[level], rpf_band_rank[band], 1).margin,
				10 * fmin(band, 2) + level, 1e-4);
	CHECK_NEAR(rpf_reach_for(&calibration, rpf_level_recall[0],
							 sqrt(rpf_band_rank[1] * rpf_band_rank[2]), 1)
				   .margin,
			   20, 1e-4);
	for (int step = 1; step < 10000; step++)
	{
		double margin = rpf_reach_for(&calibration, step / 10000.0, 1, 1).margin;

		CHECK_BETWEEN(margin, previous, RPF_LEVELS - 1);
		previous = margin;
	}
}

TEST(past_what_was_measured_a_search_may_scan_more_leaves_in_proportion)
{
	RpfCalibration *calibration = calibrate(2, 2, false);
	double last_rank = rpf_band_rank[1];
	double measured = rpf_reach_for(calibration, 0.9, last_rank, 1).leaf;

	CHECK_NEAR(rpf_reach_for(calibration, 0.9, last_rank, 5).leaf, rpf_leaf_effort(measured, 5),
			   1e-6);
	CHECK_NEAR(rpf_reach_for(calibration, 0.9, 3 * last_rank, 2).leaf, rpf_leaf_effort(measured, 6),
			   1e-6);
}

TEST(a_leaf_gate_that_must_stay_open_does_not_open_the_row_gate)
{
	enum
	{
		PAIRS = 1000
	};
	RpfReach *needs = NEW(RpfReach, PAIRS);
	RpfReach levels[RPF_LEVELS];

	for (int pair = 0; pair < PAIRS; pair++)
		needs[pair] = (RpfReach){0.1F, pair % 10 == 0 ? INFINITY : 1, 2};
	rpf_fit_band(needs, PAIRS, 1, 0, false, NEW(double, PAIRS), levels);
	CHECK(levels[4].leaf > 1e6);
	CHECK_NEAR(levels[4].caution, 2, 1e-6);
}
