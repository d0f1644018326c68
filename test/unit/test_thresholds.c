/* The rules that decide how far a search looks. */
#include "core/thresholds.h"
#include "samples.h"

#define FITTED_PAIRS 4000
#define FRESH_PAIRS 20000
#define ROWS 100000

static double
random_requirement(void)
{
	return 10 * exp(random_normal() / 2);
}

static RpfThresholdBasis
calibrated_at(float priority)
{
	RpfThresholdBasis basis = {.calibration = {.rows = ROWS, .bands = RPF_BANDS}};

	for (int band = 0; band < RPF_BANDS; band++)
		for (int level = 0; level < RPF_LEVELS; level++)
			basis.calibration.priorities[band][level] = priority;
	return basis;
}

static double
usual_priority(RpfThresholdBasis basis)
{
	return rpf_thresholds_for(&basis, 0.99, 10).priority;
}

/* Fresh pairs are to be missed at `share` of the rate that each recall allows. */
static void
check_fit(bool has_examples, double share)
{
	static const double recalls[] = {0.5, 0.7, 0.9, 0.93, 0.95, 0.99, 0.999};
	RpfThresholdBasis basis = {.calibration = {.rows = ROWS, .bands = 1}};
	double *required = NEW(double, FITTED_PAIRS);

	for (int pair = 0; pair < FITTED_PAIRS; pair++)
		required[pair] = random_requirement();
	rpf_fit_band(required, FITTED_PAIRS, has_examples, basis.calibration.priorities[0]);
	for (int r = 0; r < COUNT_OF(recalls); r++)
	{
		double threshold = rpf_thresholds_for(&basis, recalls[r], 10).priority;
		double allowed = share * (1 - recalls[r]);
		double chance = 3 * sqrt(allowed / FITTED_PAIRS);
		double missed = 0;

		for (int pair = 0; pair < FRESH_PAIRS; pair++)
			missed += random_requirement() > threshold;
		describe("recall %g", recalls[r]);
		CHECK_BETWEEN(missed / FRESH_PAIRS, 0.7 * allowed - 1.5 * chance, allowed + chance);
	}
}

TEST(thresholds_fitted_to_examples_meet_their_recall_without_overshooting)
{
	check_fit(true, 1);
}

TEST(thresholds_fitted_to_rows_leave_a_third_of_the_misses_for_harder_queries)
{
	check_fit(false, 2.0 / 3);
}

TEST(a_sample_too_small_for_the_recall_loses_no_pair)
{
	for (int pairs = 1; pairs <= 50; pairs++)
	{
		double *required = NEW(double, pairs);
		float levels[RPF_LEVELS];
		double highest = 0;

		for (int pair = 0; pair < pairs; pair++)
		{
			required[pair] = random_requirement();
			highest = fmax(highest, required[pair]);
		}
		rpf_fit_band(required, pairs, true, levels);
		CHECK(levels[RPF_LEVELS - 1] == (float) highest);
	}
}

TEST(thresholds_never_fall_as_the_recall_or_the_rank_rises)
{
	RpfThresholdBasis basis = calibrated_at(2);

	for (int step = 1; step < 999; step++)
		for (int rank = 10; rank < ROWS; rank *= 2)
		{
			RpfThresholds here = rpf_thresholds_for(&basis, step / 1000.0, rank);
			RpfThresholds surer = rpf_thresholds_for(&basis, (step + 1) / 1000.0, rank);
			RpfThresholds deeper = rpf_thresholds_for(&basis, step / 1000.0, 2 * rank);

			describe("recall %g, rank %d", step / 1000.0, rank);
			CHECK(surer.priority >= here.priority && surer.sigmas >= here.sigmas);
			CHECK(deeper.priority >= here.priority && deeper.sigmas >= here.sigmas);
		}
	CHECK(isinf(rpf_thresholds_for(&basis, 0.9, ROWS / 10.0).priority));
}

TEST(a_calibration_can_raise_the_threshold_freely_but_lower_it_only_to_a_floor)
{
	CHECK_NEAR(usual_priority(calibrated_at(50)), 50, 1e-4);
	CHECK_BETWEEN(usual_priority(calibrated_at(0)), 2, 2.2);
	CHECK(usual_priority(calibrated_at(1)) == usual_priority(calibrated_at(0)));
}

TEST(the_floor_rises_to_that_of_no_calibration_as_rows_or_strays_arrive)
{
	double uncalibrated = usual_priority((RpfThresholdBasis){.rows_added = ROWS});
	RpfThresholdBasis basis = calibrated_at(0);
	double fresh = usual_priority(basis);

	basis.strays = 1;
	CHECK(usual_priority(basis) == fresh);
	basis.rows_added = ROWS / 10;
	CHECK_BETWEEN(usual_priority(basis), 1.05 * fresh, 0.9 * uncalibrated);
	basis.rows_added = ROWS;
	CHECK(usual_priority(basis) == uncalibrated);
	basis.rows_added = 0;
	basis.strays = ROWS / 1000;
	CHECK(usual_priority(basis) == uncalibrated);
}

TEST(only_a_small_index_or_the_highest_recall_is_searched_exactly)
{
	RpfThresholdBasis calibrated = calibrated_at(2);

	CHECK(rpf_needs_exact_search(&(RpfThresholdBasis){.rows_added = 499}, 0.9));
	CHECK(!rpf_needs_exact_search(&(RpfThresholdBasis){.rows_added = ROWS}, 0.9));
	CHECK(!rpf_needs_exact_search(&calibrated, 0.999));
	CHECK(rpf_needs_exact_search(&calibrated, 0.9999));
}

TEST(a_leaf_is_judged_by_the_limit_or_the_best_leaf_whichever_is_farther)
{
	CHECK_NEAR(rpf_leaf_priority((RpfStanding){6, 0, 256, 1}, 3), 4, 1e-9);
	CHECK_NEAR(rpf_leaf_priority((RpfStanding){6, 0, 256, 3}, 0), 4, 1e-9);
	CHECK(rpf_leaf_priority((RpfStanding){6, 0, 256, 3}, INFINITY) == 0);
	CHECK(rpf_leaf_priority((RpfStanding){6, 4, 256, 1e-6}, 1e-6) == 0);
}

TEST(a_crowd_is_not_the_best_leaf_unless_there_are_only_crowds)
{
	CHECK(rpf_least_key_after((RpfStanding){1, 0, 2, 5}, false) == 1);
	CHECK(rpf_least_key_after((RpfStanding){1, 0, 2, 5}, true) == 5);
	CHECK(rpf_least_key_after((RpfStanding){1, 0, 100, 5}, true) == 1);
}

TEST(a_key_that_has_grown_is_searched_as_an_index_that_has)
{
	RpfThresholdBasis basis = calibrated_at(0);
	double uncalibrated = usual_priority((RpfThresholdBasis){.rows_added = ROWS});
	double fresh = usual_priority(basis);

	CHECK(usual_priority(rpf_basis_for_keys(&basis, 1000, 1000)) == uncalibrated);
	basis.rows_added = ROWS;
	basis.strays = 5;
	CHECK(usual_priority(rpf_basis_for_keys(&basis, 1000, 0)) == fresh);
	basis.strays = ROWS;
	CHECK(usual_priority(rpf_basis_for_keys(&basis, 1000, 0)) == uncalibrated);
}

TEST(a_test_lowers_the_threshold_a_little_unless_it_keeps_far_rows_or_next_to_none)
{
	RpfThresholdBasis basis = calibrated_at(0);
	double few = rpf_priority_among_few(&basis, 0.99, 10, (RpfDensity){0.1, 0.1});

	CHECK(rpf_priority_among_few(&basis, 0.99, 10, (RpfDensity){1, 1}) == usual_priority(basis));
	CHECK_BETWEEN(few, 0.95 * usual_priority(basis), 0.99 * usual_priority(basis));
	CHECK(rpf_priority_among_few(&basis, 0.99, 10, (RpfDensity){0.1, 0.5}) == few);
	CHECK_BETWEEN(rpf_priority_among_few(&basis, 0.99, 10, (RpfDensity){0.1, 0.01}), 1.2 * few,
				  1.5 * few);
	CHECK(isinf(rpf_priority_among_few(&basis, 0.99, 10, (RpfDensity){20.0 / ROWS, 20.0 / ROWS})));
}

TEST(keys_get_the_highest_priorities_of_their_classes)
{
	RpfCalibration smallest = calibrated_at(3).calibration;
	RpfSizeClasses classes = {2, {calibrated_at(5).calibration, calibrated_at(4).calibration}};
	RpfCalibration raised = {.bands = RPF_BANDS};

	classes.items[0].rows = 2000;
	classes.items[1].rows = 9000;
	CHECK(rpf_calibration_for_key(&smallest, &classes, 1999) == &smallest);
	CHECK(rpf_calibration_for_key(&smallest, &classes, 2000) == &classes.items[0]);
	CHECK(rpf_calibration_for_key(&smallest, &classes, 9000) == &classes.items[1]);
	rpf_raise_calibration(&raised, &classes.items[0]);
	rpf_raise_calibration(&raised, &smallest);
	CHECK(raised.priorities[0][0] == 5);
}
