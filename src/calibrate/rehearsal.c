/* A rehearsal takes and scans leaves as a search does, but knows its limit from the start. */
#include "postgres.h"

#include "commands/vacuum.h"

#include "calibrate/rehearsal.h"
#include "compat.h"
#include "search/frontier.h"

/* A sieve this coarse passes every neighbour, and spares the comparison of most other rows. */
#define SIEVE_SIGMAS 5
#define SCORE_ROUNDING 1e-4F

/* A finite stand-in for a priority that no threshold should have to reach. */
#define HIGHEST_PRIORITY 1e6

struct RpfRehearsal
{
	RpfIndex *index;
	RpfFrontier *frontier;
	RpfScannedRows rows;
};

RpfRehearsal *
rpf_rehearsal_create(RpfIndex *index)
{
	RpfRehearsal *rehearsal = palloc0(sizeof(RpfRehearsal));

	rehearsal->index = index;
	rehearsal->frontier = rpf_frontier_create(index, true);
	return rehearsal;
}

/* A crowd's rows are not listed, and any of them is as good as another. */
static bool
is_in_leaf(const RpfScannedRows *rows, const RpfTakenLeaf *leaf, RpfPqueueItem neighbour)
{
	if (leaf->is_crowd)
		return fabs(leaf->crowd_estimate.score - neighbour.key) <=
			   SIEVE_SIGMAS * leaf->crowd_estimate.standard_error +
				   SCORE_ROUNDING * fabs(neighbour.key);
	for (size_t i = 0; i < rows->count; i++)
		if (rpf_unpack_id(rows->ids[i]) == neighbour.value)
			return true;
	return false;
}

/* Leaves of cuts give all their rows, whatever the sieve. */
static void
keep_passing(RpfScannedRows *rows, RpfSieve sieve)
{
	size_t kept = 0;

	for (size_t i = 0; i < rows->count; i++)
		if (rpf_passes_sieve(sieve, (RpfEstimate){rows->estimates[i], rows->standard_errors[i]}))
			rows->ids[kept++] = rows->ids[i];
	rows->count = kept;
}

/* A search stops at the first leaf that fails, so a leaf requires the highest priority up to it. */
void
rpf_rehearse(RpfRehearsal *rehearsal, const RpfQuery *query, RpfKey key,
			 const RpfPqueueItem neighbours[RPF_BAND_NEIGHBOURS],
			 float required[RPF_BAND_NEIGHBOURS])
{
	RpfFrontier *frontier = rehearsal->frontier;
	float limit = (float) neighbours[RPF_BAND_NEIGHBOURS - 1].key;
	RpfSieve sieve = {SIEVE_SIGMAS, limit + SCORE_ROUNDING * fabsf(limit)};
	RpfKeyRange keys = {key, key};
	int missing = RPF_BAND_NEIGHBOURS;
	double highest = 0;
	RpfTakenLeaf leaf;

	for (int i = 0; i < RPF_BAND_NEIGHBOURS; i++)
		required[i] = RPF_NOT_MEASURED;
	frontier->start(
		frontier, query,
		(RpfScope){rpf_searched_trees(&rehearsal->index->meta), RPF_BY_PRIORITY, {&keys, 1}});
	while (missing > 0 && frontier->next(frontier, INFINITY, sieve.limit, &leaf))
	{
		rpf_vacuum_delay_point();
		highest = Min(Max(highest, leaf.priority), HIGHEST_PRIORITY);
		rehearsal->rows.count = 0;
		frontier->scan(frontier, &leaf, sieve, &rehearsal->rows);
		keep_passing(&rehearsal->rows, sieve);
		for (int i = 0; i < RPF_BAND_NEIGHBOURS; i++)
			if (required[i] < 0 && is_in_leaf(&rehearsal->rows, &leaf, neighbours[i]))
			{
				required[i] = (float) highest;
				missing--;
			}
	}
}
