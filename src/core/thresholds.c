/*
 * A search takes leaves until one's priority exceeds a threshold. The priority is made so that very
 * different data need nearly the same threshold, and that one is built in. A calibration can raise
 * it, or lower it a little, so no table can mislead it into much less than the recall asked for.
 *
 * Each numbered rule names the data that fails without it. sql/untidy.sql has tables of such kinds.
 */
#include "core/thresholds.h"

#include <float.h>
#include <math.h>

#include "core/select.h"

const double rpf_level_recall[RPF_LEVELS] = {0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999};
const int rpf_band_rank[RPF_BANDS] = {10, 100};

/* What the hardest of the real sets need, for their own rows or for questions. */
static const float built_in_priority[RPF_LEVELS] = {1.3F, 1.7F, 1.95F, 2.15F,
													2.4F, 2.6F, 2.75F, 3.0F};

/* Leaves that cuts or inserts made fit their rows less well, and need this much more. */
#define UNSETTLED_FACTOR 1.3

/*
 * An estimate's standard error already allows for the data, so these need no calibration. They lose
 * about a seventh of the misses that a level allows. A search wins that back, since its limit is
 * higher along the way than the final one that a calibration goes by.
 */
static const float built_in_sigmas[RPF_LEVELS] = {0.2F,	 0.95F, 1.3F, 1.55F,
												  1.85F, 2.05F, 2.3F, 2.7F};

/* So that a count of rows that is only rough never takes a table of 500 for a larger one. */
#define LEAST_UNCALIBRATED_ROWS 1000

#define MOST_CROWDS_PASSED 32
#define CLUMPING 3.0
#define ROWS_MISS_SHARE (2.0 / 3)
#define FLOOR_SHARE 0.8
#define UNSEEN_SHARE 0.5 /* of the calibrated rows: with so many more, the floor is at its top */
#define FEWEST_STRAYS 4
#define STRAY_SHARE 1e-4
#define RANK_POWER (1.0 / 24)
#define SPARSENESS_POWER (1.0 / 80)
#define OPPOSITION_POWER (1.0 / 7)
#define DEEP_RANK 500
#define DEEP_SIGMAS 3.0F

/*
 * A leaf's key over the limit tells easy queries from hard ones, and its place in the order says
 * much of its use. With the cube root of that place in lieu of the eighth, a query that is harder
 * than the rows gets too few leaves: single words against definitions, or noise against images.
 *
 * Rule 1: a node's estimate of a key counts at the low end of its error. On a line, or among
 * tight clusters, that error is thousands of times the limit.
 *
 * Rule 2: the limit counts as no less than the best leaf's key. On a line or a plane, neighbours
 * are far nearer than any centre is, and may still lie in the next leaf.
 */
double
rpf_leaf_priority(RpfStanding leaf, double limit)
{
	double key = leaf.key - RPF_KEY_SIGMAS * leaf.standard_error;
	double scale = limit > leaf.least_key ? limit : leaf.least_key;

	if (!(key > 0) || isinf(scale))
		return 0;
	return scale > 0 ? key * sqrt(sqrt(sqrt((double) leaf.nth))) / scale : FLT_MAX;
}

/*
 * Nor does a crowd count as the best leaf. Other rows are kept out of it, so those that lie beside
 * it are in the next leaves. Where all leaves are crowds, the search must still end.
 */
float
rpf_least_key_after(RpfStanding leaf, bool is_crowd)
{
	bool counts = !is_crowd || leaf.nth > MOST_CROWDS_PASSED;

	return (float) (counts ? fmin(leaf.least_key, leaf.key) : leaf.least_key);
}

/* The factor brings what the paper's sets need, with 2 to 8 trees, near to what other leaves do. */
double
rpf_bare_leaf_key(double crossed, int trees)
{
	return 2.0 * trees * trees * crossed;
}

/*
 * Rule 3: allow a sample fewer misses than the level does. Examples need a standard error fewer.
 * Misses come in clumps, from hard queries, which multiplies the variance of their count. Rows also
 * need a third fewer, since real questions are harder than the texts that they are asked of.
 */
void
rpf_fit_band(double *required, int count, bool has_examples, float priorities[RPF_LEVELS])
{
	for (int level = 0; level < RPF_LEVELS; level++)
	{
		double expected = (1 - rpf_level_recall[level]) * count;
		double misses = fmax(0, expected - sqrt(CLUMPING * expected));

		if (!has_examples)
			misses = fmin(misses, ROWS_MISS_SHARE * expected);
		priorities[level] = (float) rpf_select(required, count, count - 1 - (int) misses);
	}
}

/*
 * Rule 4: where a few rows can be nearest to most queries, fit the nearest alone too. One of those
 * in an unlikely leaf is a tenth of the band, but all of a LIMIT 1. Images by inner product need
 * this, and so do examples that lie far from the rows.
 */
bool
rpf_fits_nearest_alone(RpfMetric metric, bool has_examples, int band)
{
	return band == 0 && (rpf_metric_is_product(metric) || has_examples);
}

/* Between two levels, by the logarithm of the missing rate. */
static double
at_recall(const float values[RPF_LEVELS], double recall)
{
	int above = 1;
	double share;

	while (above < RPF_LEVELS - 1 && rpf_level_recall[above] < recall)
		above++;
	share = log((1 - recall) / (1 - rpf_level_recall[above - 1])) /
			log((1 - rpf_level_recall[above]) / (1 - rpf_level_recall[above - 1]));
	share = fmin(1, fmax(0, share));
	return values[above - 1] * (1 - share) + values[above] * share;
}

static double
rows_of(const RpfThresholdBasis *basis)
{
	return (double) basis->calibration.rows + (double) basis->rows_added;
}

/* No sample shows misses rarer than the last level's, and a small index is soon read whole. */
bool
rpf_needs_exact_search(const RpfThresholdBasis *basis, double recall)
{
	return recall > rpf_level_recall[RPF_LEVELS - 1] ||
		   (basis->calibration.bands == 0 && rows_of(basis) < LEAST_UNCALIBRATED_ROWS);
}

bool
rpf_has_many_strays(const RpfThresholdBasis *basis)
{
	return basis->strays >= FEWEST_STRAYS + STRAY_SHARE * rows_of(basis);
}

/*
 * Rule 5: a calibration lowers the built-in threshold by a fifth at most, which queries between
 * tight clusters need. That floor rises with the rows that it has not seen, to what unsettled
 * leaves take, and at once if there are strays. A drift needs both: its first rows lie in old
 * leaves, far from where a search looks.
 */
static double
floor_factor(const RpfThresholdBasis *basis)
{
	const RpfCalibration *calibration = &basis->calibration;
	double calibrated = FLOOR_SHARE * (basis->has_cut_leaves ? UNSETTLED_FACTOR : 1);
	double unseen = UNSEEN_SHARE * (double) calibration->rows;

	if (calibration->bands == 0 || (double) basis->rows_added >= unseen ||
		rpf_has_many_strays(basis))
		return UNSETTLED_FACTOR;
	return calibrated + (UNSETTLED_FACTOR - calibrated) * (double) basis->rows_added / unseen;
}

/* Rule 6: thresholds rise slowly with the rank. A LIMIT of 1,000 on images or text needs this. */
static double
rank_factor(double rank, int band)
{
	return pow(rank / rpf_band_rank[band], RANK_POWER);
}

/*
 * Rule 7: a round that goes through much of the index scans every leaf. A filter that is opposed to
 * the query keeps just the rows that are hardest to find, and by then the leaves cost less than the
 * rows passed over.
 */
static bool
is_deep(const RpfThresholdBasis *basis, double rank)
{
	return rank >= DEEP_RANK && rank >= RPF_DEEP_SHARE * rows_of(basis);
}

float
rpf_sigmas_for_one_tree(float sigmas)
{
	return fmaxf(sigmas, DEEP_SIGMAS);
}

void
rpf_raise_calibration(RpfCalibration *raised, const RpfCalibration *other)
{
	raised->bands = other->bands < raised->bands ? other->bands : raised->bands;
	for (uint32_t band = 0; band < raised->bands; band++)
		for (int level = 0; level < RPF_LEVELS; level++)
			raised->priorities[band][level] =
				fmaxf(raised->priorities[band][level], other->priorities[band][level]);
}

const RpfCalibration *
rpf_calibration_for_key(const RpfCalibration *smallest, const RpfSizeClasses *classes,
						uint64_t rows)
{
	const RpfCalibration *own = smallest;

	for (int i = 0; i < classes->count && classes->items[i].rows <= rows; i++)
		own = &classes->items[i];
	return own;
}

/*
 * Rule 8: rules 5 and 7 count the rows of the keys that are searched. A new tenant may have grown
 * wholly by inserts in an index that has hardly changed.
 */
RpfThresholdBasis
rpf_basis_for_keys(const RpfThresholdBasis *basis, uint64_t rows, uint64_t added)
{
	RpfThresholdBasis own = *basis;

	own.calibration.rows = rows;
	own.rows_added = added;
	own.strays = rpf_has_many_strays(basis) ? UINT32_MAX : 0;
	return own;
}

RpfThresholds
rpf_thresholds_for(const RpfThresholdBasis *basis, double recall, double rank)
{
	const RpfCalibration *calibration = &basis->calibration;
	double factor = rank_factor(rank, 0);
	double priority = at_recall(built_in_priority, recall) * factor * floor_factor(basis);
	float sigmas = (float) (at_recall(built_in_sigmas, recall) * factor);

	if (is_deep(basis, rank))
		return (RpfThresholds){INFINITY, rpf_sigmas_for_one_tree(sigmas)};
	if (calibration->bands > 0)
		priority = fmax(priority, at_recall(calibration->priorities[0], recall));
	if (calibration->bands > 1 && rank > rpf_band_rank[0])
		priority =
			fmax(priority, at_recall(calibration->priorities[1], recall) * rank_factor(rank, 1));
	return (RpfThresholds){(float) priority, sigmas};
}

/*
 * Rule 9: where rows are tested in the leaves, rule 7 goes by their depth among all rows. Short of
 * that the threshold falls a little with the share that pass, since the limit rises by more than
 * the leaves' keys do. A filter of 1% would otherwise get 0.95 on the real sets when it asks for
 * 0.9.
 *
 * Rule 10: it rises where rows pass more often the farther they are. The nearest of them
 * then lie at the near edges of their leaves. GloVe needs this for a filter that keeps its far
 * side.
 */
float
rpf_priority_among_few(const RpfThresholdBasis *basis, double recall, double rank,
					   RpfDensity density)
{
	double depth = rank / density.overall;
	double opposition = fmax(1, density.overall / density.nearest);
	double factor = pow(density.overall, SPARSENESS_POWER) * pow(opposition, OPPOSITION_POWER);

	return rpf_thresholds_for(basis, recall, is_deep(basis, depth) ? depth : rank).priority *
		   (float) factor;
}
