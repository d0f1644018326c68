#include "core/thresholds.h"

#include <float.h>

#include "core/select.h"

const double rpf_level_recall[RPF_LEVELS] = {0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999};
const double rpf_band_rank[RPF_BANDS] = {10, 20, 160, 1280, 10240, 81920};

/*
 * The shares of all misses allowed by the first threshold, and by the first two. On the real sets,
 * a first share from 0.03 to 0.3 changes little, and a second of 0.5 reads 10 to 23% more pages.
 */
#define CROSSED_SHARE 0.1
#define PRIORITY_SHARE 0.85

/*
 * Misses come in clumps, from hard queries, which multiplies the variance of their count. Asked for
 * 0.99, the real sets give 0.993 or more with this allowance, and as little as 0.9906 with none.
 */
#define CLUMPING 3.0

/*
 * Deep bands allow fewer misses: they have fewer queries, and a filter may keep just the rows that
 * are hardest to find.
 */
static const double band_share[RPF_BANDS] = {1, 1, 0.75, 0.5, 0.5, 0.5};

/* So that the round for 200 rows uses the band of rank 160, and not the far wider one of 1,280. */
#define SAMPLED_BAND_STRETCH 1.6

/* How far past the hardest neighbour of a sample to go, for a miss too rare for it to show. */
#define BEYOND_THE_SAMPLE 0.25

/*
 * A filter that drives a search this deep keeps rows unlike those that calibration saw, and by then
 * scanning every leaf costs less than the rows passed over. Filters opposed to the query need this.
 */
#define DEEP_RANK 500
#define DEEP_SHARE (1.0 / 16)
#define DEEP_SIGMAS 3.0F

/* For tight clusters that each fitted a leaf when they were measured, and have since been split. */
#define UNMEASURED_CROSSED 0.25F
#define UNMEASURED_PRIORITY 2.0F

/* Finite stand-ins for the two infinities, so that interpolation stays finite. */
#define PASSES_NONE (-1e3)
#define PASSES_ALL 1e9

typedef enum Threshold
{
	THRESHOLD_CROSSED,
	THRESHOLD_PRIORITY,
	THRESHOLD_SIGMAS
} Threshold;

/* The least value of one threshold that loses at most `misses` pairs, given those before it. */
static float
fit_threshold(const RpfThresholds *required, int pairs, int trees, Threshold which,
			  RpfThresholds thresholds, double misses, double *scratch)
{
	double setting;

	for (int pair = 0; pair < pairs; pair++)
	{
		double least = PASSES_ALL;

		for (const RpfThresholds *requirement = required + pair * trees;
			 requirement < required + (pair + 1) * trees; requirement++)
		{
			double value = which == THRESHOLD_CROSSED	 ? requirement->crossed
						   : which == THRESHOLD_PRIORITY ? requirement->priority
														 : requirement->sigmas;

			if ((which > THRESHOLD_CROSSED && requirement->crossed > thresholds.crossed) ||
				(which > THRESHOLD_PRIORITY &&
				 fminf(requirement->priority, PASSES_ALL) > thresholds.priority))
				continue;
			least = value < least ? value : least;
		}
		scratch[pair] = least > PASSES_NONE ? least : PASSES_NONE;
	}
	setting = rpf_select(scratch, pairs, pairs - 1 - (misses > 0 ? (int) misses : 0));

	return (float) (misses < 1 ? setting + BEYOND_THE_SAMPLE * fabs(setting) : setting);
}

void
rpf_fit_band(const RpfThresholds *required, int pairs, int trees, int band, bool is_bare,
			 double *scratch, RpfThresholds levels[RPF_LEVELS])
{
	for (int level = 0; level < RPF_LEVELS; level++)
	{
		double expected = (1 - rpf_level_recall[level]) * pairs * band_share[band];
		double misses = expected - sqrt(CLUMPING * expected);
		RpfThresholds thresholds = {0};

		thresholds.crossed = fit_threshold(required, pairs, trees, THRESHOLD_CROSSED, thresholds,
										   is_bare ? misses : misses * CROSSED_SHARE, scratch);
		if (!is_bare)
		{
			thresholds.priority = fit_threshold(required, pairs, trees, THRESHOLD_PRIORITY,
												thresholds, misses * PRIORITY_SHARE, scratch);
			thresholds.sigmas = fit_threshold(required, pairs, trees, THRESHOLD_SIGMAS, thresholds,
											  misses, scratch);
		}
		thresholds.priority = fmaxf(thresholds.priority, 0);
		thresholds.sigmas = fmaxf(thresholds.sigmas, 0);
		levels[level] = thresholds;
	}
}

static RpfThresholds
blend(RpfThresholds a, RpfThresholds b, double share)
{
	float t = (float) fmin(1, fmax(0, share));

	return (RpfThresholds){a.crossed * (1 - t) + b.crossed * t,
						   a.priority * (1 - t) + b.priority * t,
						   a.sigmas * (1 - t) + b.sigmas * t};
}

static RpfThresholds
thresholds_in_band(const RpfThresholds levels[RPF_LEVELS], double recall)
{
	int above = 1;

	while (above < RPF_LEVELS - 1 && rpf_level_recall[above] < recall)
		above++;
	return blend(levels[above - 1], levels[above],
				 log((1 - recall) / (1 - rpf_level_recall[above - 1])) /
					 log((1 - rpf_level_recall[above]) / (1 - rpf_level_recall[above - 1])));
}

/*
 * The band that stands for a rank. A band that was measured on a sample of the rows is noisy enough
 * to cover a little past its own.
 */
static uint32_t
band_for(const RpfCalibration *calibration, double rank)
{
	uint32_t band = 0;

	while (band + 1 < calibration->bands &&
		   rpf_band_rank[band] * (band > 1 ? SAMPLED_BAND_STRETCH : 1) < rank)
		band++;
	return band;
}

RpfThresholds
rpf_thresholds_for(const RpfCalibration *calibration, double recall, double rank, double growth)
{
	uint32_t band = band_for(calibration, rank);
	RpfThresholds thresholds = thresholds_in_band(calibration->thresholds[band], recall);

	/* Not a blend: what is required jumps where clusters end, which may be between two bands. */
	if (band > 0 && rank < rpf_band_rank[band])
	{
		RpfThresholds below = thresholds_in_band(calibration->thresholds[band - 1], recall);

		thresholds = (RpfThresholds){fmaxf(thresholds.crossed, below.crossed),
									 fmaxf(thresholds.priority, below.priority),
									 fmaxf(thresholds.sigmas, below.sigmas)};
	}
	/* If no neighbour lay across a cut, the sample says nothing of the cuts made since. */
	if (thresholds.crossed == 0 && growth > 1)
		thresholds = (RpfThresholds){
			UNMEASURED_CROSSED, fmaxf(thresholds.priority, UNMEASURED_PRIORITY), thresholds.sigmas};
	thresholds.priority *= (float) cbrt(growth * fmax(1, rank / rpf_band_rank[band]));
	return thresholds;
}

RpfThresholds
rpf_thresholds_for_round(const RpfCalibration *calibration, double recall, double rank,
						 double growth)
{
	RpfThresholds thresholds = rpf_thresholds_for(calibration, recall, rank, growth);

	if (rank >= DEEP_RANK && rank >= DEEP_SHARE * (double) calibration->rows * growth)
		return (RpfThresholds){FLT_MAX, FLT_MAX, fmaxf(thresholds.sigmas, DEEP_SIGMAS)};
	return thresholds;
}
