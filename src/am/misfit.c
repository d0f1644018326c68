/*
 * What a bad frame has rounded away is only in the table, so nothing short of a new build brings it
 * back. Answers stay right meanwhile, as searches then measure the rows themselves.
 */
#include "postgres.h"

#include "am/misfit.h"
#include "core/fingerprint.h"
#include "core/select.h"
#include "forest/rows.h"

/* Fewer rows are read quickly, however badly they fit. */
#define LEAST_ROWS 100
#define LEAST_PAIRS 16

/*
 * Points are rounded by a millionth of their norm. Where rows at random are this near beside it, or
 * near enough to underflow, bounds tell no neighbours apart.
 */
#define BLURRED_SHARE 1e-4F
#define BLURRED_DISTANCE 1e-12F

/* An inner product's scores are rounded by a share of the largest norm's square. */
#define SWAMPING_NORM_RATIO 1e4

typedef struct Specimens
{
	double norms[RPF_SPECIMENS];
	int count;
	int pairs; /* of successive ones, whose arrays are known to differ */
	int blurred_pairs;
} Specimens;

static Specimens
examine(RpfIndex *index, const RpfCensus *census)
{
	float *previous = rpf_alloc_code(index);
	uint16 fingerprint = RPF_NO_FINGERPRINT; /* of that */
	Specimens specimens = {0};

	for (int i = 0; i < RPF_SPECIMENS; i++)
	{
		const RpfRowCode *point;
		RpfRow row;

		if (census->specimens[i] == 0 || !rpf_lock_row(index, census->specimens[i], &row))
			continue;
		point = &row.point;
		if (fingerprint != RPF_NO_FINGERPRINT && row.fingerprint != fingerprint)
		{
			float distance = sqrtf(
				rpf_kernels->code_squared_distance(previous, &point->code, point->code.length));

			specimens.pairs++;
			specimens.blurred_pairs += distance < BLURRED_SHARE * point->norm + BLURRED_DISTANCE;
		}
		rpf_kernels->code_decode(&point->code, point->code.length, previous);
		rpf_unlock_row(index, &row);
		fingerprint = row.fingerprint;
		specimens.norms[specimens.count++] = point->norm;
	}
	return specimens;
}

static void
warn_of_frame(const RpfIndex *index)
{
	ereport(
		WARNING,
		(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
		 errmsg("index \"%s\" does not fit most of its rows",
				RelationGetRelationName(index->relation)),
		 errdetail(
			 "It took its origin and scale from earlier arrays of a very different size. Queries give right answers, but slowly."),
		 errhint("REINDEX it.")));
}

static void
warn_of_huge_row(const RpfIndex *index)
{
	ereport(WARNING,
			(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			 errmsg("index \"%s\" holds an array that is far larger than most",
					RelationGetRelationName(index->relation)),
			 errdetail("Queries by inner product give right answers, but slowly."),
			 errhint("Correct or delete that row, and VACUUM once no transaction can see it.")));
}

/* The caller is VACUUM, so no row that the census met has been removed since. */
void
rpf_warn_of_misfits(RpfIndex *index, const RpfCensus *census)
{
	int64 points = census->rows[RPF_ROW_POINT];
	int64 far_rows = census->rows[RPF_ROW_TOO_FAR];
	Specimens specimens;

	if (points + far_rows < LEAST_ROWS)
		return;
	specimens = examine(index, census);
	if (far_rows > points ||
		(specimens.pairs >= LEAST_PAIRS && 8 * specimens.blurred_pairs >= 7 * specimens.pairs))
		warn_of_frame(index);
	else if (rpf_metric_is_product(index->meta.metric) && specimens.count > LEAST_PAIRS &&
			 census->extent.max_norm >
				 SWAMPING_NORM_RATIO *
					 rpf_select(specimens.norms, specimens.count, specimens.count / 2))
		warn_of_huge_row(index);
}
