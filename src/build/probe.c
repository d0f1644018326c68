#include "postgres.h"

#include "build/probe.h"
#include "forest/rows.h"

static void
probe_slot(const RpfRowSource *rows, RpfRowId id, RpfBatch *sample)
{
	RpfRow row;

	CHECK_FOR_INTERRUPTS();
	if (!rpf_lock_row(rows->index, id, &row))
		return;
	if (row.kind == RPF_ROW_POINT && rpf_range_has(rows->keys, row.key))
		rpf_batch_add(sample, &(RpfMember){row.point.code, id, row.columns});
	rpf_unlock_row(rows->index, &row);
}

/*
 * Think of each block as having all the slots that any has. One slot is tried in each stretch of
 * those, so every row has the same chance, however full its page is.
 */
RpfBatch *
rpf_probe_store(const RpfBuild *build, const RpfRowSource *rows, int64 wanted, RpfRandom *random)
{
	size_t largest = RPF_BATCH_ROW_OVERHEAD + rpf_source_row_size(rows, RPF_MAX_CODE_BITS);
	int64 most = Min(wanted, (int64) (build->state->memory / 2 / largest));
	RpfBatch *sample = rpf_batch_create(most, rows->index->meta.column_bytes);
	uint64 stretch = (rows->count + most - 1) / most;
	uint64 slots = build->state->totals.last_slot;
	uint64 end = slots * rows->end;

	for (uint64 start = slots * rows->first; start < end && sample->count < most; start += stretch)
	{
		uint64 place = start + rpf_random_below(random, stretch);
		RpfLink at = {.block = place / slots, .slot = FirstOffsetNumber + place % slots};

		if (place < end)
			probe_slot(rows, rpf_link_id(at), sample);
	}
	return sample;
}
