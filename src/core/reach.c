#include "core/reach.h"

#include "core/select.h"

const double rpf_level_recall[RPF_LEVELS] = {0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999};
const double rpf_band_rank[RPF_BANDS] = {10, 20, 160, 1280, 10240, 81920};

/* The shares of all misses allowed by the first gate, and by the first two. */
#define MARGIN_SHARE 0.1
#define LEAF_SHARE 0.85

/* Misses come in clumps, from hard queries, which multiplies the variance of their count. */
#define CLUMPING 3.0

/* Deep bands allow fewer misses: they have fewer queries, and a filter may keep the hardest rows.
 */
static const double band_share[RPF_BANDS] = {1, 1, 0.75, 0.5, 0.5, 0.5};

#define SAMPLED_BAND_STRETCH 1.6
#define UNMEASURED_MARGIN 0.25F
#define UNMEASURED_LEAF 2.0F

/* Finite stand-ins for a gate that is shut or open, so that interpolation stays finite. */
#define NO_REACH (-1e3)
#define ANY_REACH 1e9

typedef enum Gate
{
	GATE_MARGIN,
	GATE_LEAF,
	GATE_ROW
} Gate;

/* The least setting of a gate that loses at most `misses` pairs, given the gates before it. */
static float
fit_gate(const RpfReach *needs, int pairs, int trees, Gate gate, RpfReach reach, double misses,
		 double *scratch)
{
	double setting;

	for (int pair = 0; pair < pairs; pair++)
	{
		double least = ANY_REACH;

		for (const RpfReach *need = needs + pair * trees; need < needs + (pair + 1) * trees; need++)
		{
			double value = gate == GATE_MARGIN ? need->margin
						   : gate == GATE_LEAF ? need->leaf
											   : need->caution;

			if ((gate > GATE_MARGIN && need->margin > reach.margin) ||
				(gate > GATE_LEAF && fminf(need->leaf, ANY_REACH) > reach.leaf))
				continue;
			least = value < least ? value : least;
		}
		scratch[pair] = least > NO_REACH ? least : NO_REACH;
	}
	setting = rpf_select(scratch, pairs, pairs - 1 - (misses > 0 ? (int) misses : 0));

	/* The sample is too small to show so rare a miss: go beyond the worst that it has. */
	return (float) (misses < 1 ? setting + 0.25 * fabs(setting) : setting);
}

void
rpf_fit_band(const RpfReach *needs, int pairs, int trees, int band, bool is_bare, double *scratch,
			 RpfReach levels[RPF_LEVELS])
{
	for (int level = 0; level < RPF_LEVELS; level++)
	{
		double expected = (1 - rpf_level_recall[level]) * pairs * band_share[band];
		double misses = expected - sqrt(CLUMPING * expected);
		RpfReach reach = {0};

		reach.margin = fit_gate(needs, pairs, trees, GATE_MARGIN, reach,
								is_bare ? misses : misses * MARGIN_SHARE, scratch);
		if (!is_bare)
		{
			reach.leaf =
				fit_gate(needs, pairs, trees, GATE_LEAF, reach, misses * LEAF_SHARE, scratch);
			reach.caution = fit_gate(needs, pairs, trees, GATE_ROW, reach, misses, scratch);
		}
		reach.leaf = fmaxf(reach.leaf, 0);
		reach.caution = fmaxf(reach.caution, 0);
		levels[level] = reach;
	}
}

static RpfReach
blend(RpfReach a, RpfReach b, double share)
{
	float t = (float) fmin(1, fmax(0, share));

	return (RpfReach){a.margin * (1 - t) + b.margin * t, a.leaf * (1 - t) + b.leaf * t,
					  a.caution * (1 - t) + b.caution * t};
}

static RpfReach
reach_in_band(const RpfReach levels[RPF_LEVELS], double recall)
{
	int above = 1;

	while (above < RPF_LEVELS - 1 && rpf_level_recall[above] < recall)
		above++;
	return blend(levels[above - 1], levels[above],
				 log((1 - recall) / (1 - rpf_level_recall[above - 1])) /
					 log((1 - rpf_level_recall[above]) / (1 - rpf_level_recall[above - 1])));
}

/* The band that stands for a rank. A sampled band is noisy enough to cover a little past its own.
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

RpfReach
rpf_reach_for(const RpfCalibration *calibration, double recall, double rank, double growth)
{
	uint32_t band = band_for(calibration, rank);
	RpfReach reach = reach_in_band(calibration->reach[band], recall);

	/* Not a blend: the need jumps where clusters end, which may be between two bands. */
	if (band > 0 && rank < rpf_band_rank[band])
	{
		RpfReach below = reach_in_band(calibration->reach[band - 1], recall);

		reach = (RpfReach){fmaxf(reach.margin, below.margin), fmaxf(reach.leaf, below.leaf),
						   fmaxf(reach.caution, below.caution)};
	}
	/* If no neighbour lay across a cut, the sample says nothing of the cuts made since. */
	if (reach.margin == 0 && growth > 1)
		reach = (RpfReach){UNMEASURED_MARGIN, fmaxf(reach.leaf, UNMEASURED_LEAF), reach.caution};
	reach.leaf *= (float) cbrt(growth * fmax(1, rank / rpf_band_rank[band]));
	return reach;
}
