#include "postgres.h"

#include <float.h>

#include "miscadmin.h"

#include "am/estimates.h"
#include "storage/recent_buffers.h"

#define INITIAL_CAPACITY 2048
#define SELECTION_CHUNK 2048

static void *
resize(void *array, size_t size)
{
	return array == NULL ? palloc(size) : repalloc_huge(array, size);
}

static void
reserve(RpfEstimates *estimates, size_t more)
{
	if (estimates->count + more <= estimates->capacity)
		return;
	estimates->capacity = Max(INITIAL_CAPACITY, (estimates->count + more) * 3 / 2);
	estimates->scores = resize(estimates->scores, sizeof(float) * estimates->capacity);
	estimates->doubts = resize(estimates->doubts, sizeof(float) * estimates->capacity);
	estimates->rows = resize(estimates->rows, sizeof(ItemPointerData) * estimates->capacity);
}

/* A short code is no bound, but its radius gives one, by the triangle inequality. */
static void
bound_rows(const RpfQuery *query, RpfLeafView view, const RpfShortCodes *codes, float *scores,
		   float *doubts)
{
	for (int i = 0; i < codes->count; i++)
	{
		if (codes->bits == 0)
			scores[i] = -FLT_MAX;
		else if (isfinite(codes->radii[i]))
			scores[i] = rpf_query_shell_floor(query, view, codes->radii[i], codes->radii[i]);
		else
			scores[i] = NAN;
		doubts[i] = 0;
	}
}

/* A NaN from a damaged page would make its row look taken. */
static bool
are_finite(float *scores, float *doubts, int count)
{
	int padded = RPF_ROUND_TO_LANES(count);

	for (int i = count; i < padded; i++)
		scores[i] = doubts[i] = 0;
	if (isfinite(rpf_dot(scores, doubts, padded)))
		return true;
	for (int i = 0; i < count; i++)
		if (!isfinite(scores[i]) || !isfinite(doubts[i]))
			return false;
	return true;
}

static void
estimate_segment(RpfEstimates *estimates, RpfFrontier *frontier, RpfLeafView view,
				 const RpfProbe *probe, const RpfSegmentRecord *segment)
{
	RpfIndex *index = frontier->index;
	RpfShortCodes codes = rpf_segment_codes(&index->meta, segment);
	int padded = RPF_ROUND_TO_LANES(codes.count);
	float *scores;
	float *doubts;

	if (codes.count == 0)
		return;
	reserve(estimates, padded);
	scores = estimates->scores + estimates->count;
	doubts = estimates->doubts + estimates->count;
	if (probe != NULL)
		rpf_kernels->estimate(probe, &codes, scores, doubts);
	else
		bound_rows(frontier->query, view, &codes, scores, doubts);
	if (!are_finite(scores, doubts, codes.count))
		rpf_corrupted(index, index->block, "leaf has an invalid code");
	for (int i = codes.count; i < padded; i++)
		scores[i] = NAN;
	memcpy(estimates->rows + estimates->count, rpf_segment_rows(&index->meta, segment),
		   sizeof(ItemPointerData) * codes.count);
	estimates->count += padded;
}

bool
rpf_estimate_leaf(RpfEstimates *estimates, RpfFrontier *frontier, uint32 step)
{
	RpfIndex *index = frontier->index;
	RpfLeafView view = frontier->steps.items[step].view;
	uint64 newest = frontier->steps.items[step].segment;
	bool uses_codes = !frontier->is_exact && index->meta.short_bits > 0;
	int8 weights[RPF_PROBE_WEIGHTS];
	RpfProbe probe = {.weights = weights};
	RpfRecord record;
	RpfCode centre;
	RpfChain chain;

	rpf_anticipate_record(index->relation, rpf_id_block(newest), (OffsetNumber) newest);
	if (!rpf_frontier_lock(frontier, step, &record))
		return false;
	if (record.header->kind != RPF_LEAF)
		rpf_corrupted(index, index->block, "leaf has become a node");
	centre = rpf_leaf_centre(&index->meta, record.leaf);
	if (uses_codes)
		rpf_query_probe(frontier->query, &centre, view, (int) index->meta.short_bits, &probe);
	chain = rpf_leaf_chain(record.leaf);
	rpf_unlock(index);

	while (!rpf_link_is_null(chain.next))
	{
		const RpfSegmentRecord *segment = rpf_lock_segment(index, &chain, BUFFER_LOCK_SHARE);

		if (segment == NULL)
		{
			rpf_frontier_recover(frontier, step, chain.next);
			return false;
		}
		estimate_segment(estimates, frontier, view, uses_codes ? &probe : NULL, segment);
		rpf_unlock(index);
		CHECK_FOR_INTERRUPTS();
	}
	return true;
}

void
rpf_estimates_shortlist(RpfEstimates *estimates, size_t from, float caution, double limit)
{
	for (; from < estimates->count; from += SELECTION_CHUNK)
	{
		uint16 positions[SELECTION_CHUNK];
		int found = rpf_kernels->select(estimates->scores + from, estimates->doubts + from,
										(int) Min(estimates->count - from, SELECTION_CHUNK),
										caution, (float) limit, positions);

		for (int i = 0; i < found; i++)
			rpf_queue_push(&estimates->shortlist, estimates->scores[from + positions[i]],
						   from + positions[i]);
	}
}
