#include "postgres.h"

#include "commands/vacuum.h"

#include "compat.h"
#include "forest/decode.h"
#include "forest/meta.h"
#include "forest/rows.h"
#include "forest/sweep.h"

#define RUN_BLOCKS 32

RpfSweep *
rpf_sweep_between(RpfIndex *index, BlockNumber first, BlockNumber end)
{
	RpfSweep *sweep = palloc(sizeof(RpfSweep));

	sweep->blank = NULL;
	sweep->next_run = NULL;
	sweep->index = index;
	sweep->first = first;
	sweep->end = end;
	rpf_sweep_rewind(sweep);
	return sweep;
}

RpfSweep *
rpf_sweep_before(RpfIndex *index, BlockNumber end)
{
	return rpf_sweep_between(index, RPF_META_BLOCK + 1, end);
}

RpfSweep *
rpf_sweep_all(RpfIndex *index)
{
	return rpf_sweep_before(index, rpf_block_count(&index->pager));
}

void
rpf_sweep_rewind(RpfSweep *sweep)
{
	sweep->link = (RpfLink){.block = sweep->first - 1};
	sweep->slots = 0;
}

static bool
next_block(RpfSweep *sweep)
{
	uint64 block = (uint64) sweep->link.block + 1;

	if (sweep->next_run != NULL && (block - sweep->first) % RUN_BLOCKS == 0)
		block = sweep->first + (uint64) pg_atomic_fetch_add_u32(sweep->next_run, 1) * RUN_BLOCKS;
	sweep->link.block = Min(block, sweep->end);
	return block < sweep->end;
}

static bool
next_page(RpfSweep *sweep)
{
	RpfIndex *index = sweep->index;
	const char *problem;

	for (;;)
	{
		rpf_vacuum_delay_point();
		if (!next_block(sweep))
			return false;
		if (rpf_copy_page(&index->pager, sweep->link.block, sweep->page.data))
			break;
		if (sweep->blank != NULL)
			*RPF_APPEND(sweep->blank) = sweep->link.block;
	}

	problem = rpf_page_problem(sweep->page.data);
	if (problem != NULL)
		rpf_corrupted(index, sweep->link.block, problem);
	/* Records that came after the metapage was read may depend on the first array's length. */
	if (index->frame == NULL)
		rpf_read_meta(index);
	sweep->slots = rpf_slot_count(sweep->page.data);
	sweep->link.slot = 0;
	return true;
}

bool
rpf_sweep_next(RpfSweep *sweep)
{
	do
	{
		const char *problem;

		while (sweep->link.slot >= sweep->slots)
			if (!next_page(sweep))
				return false;
		problem = rpf_decode_slot(&sweep->index->meta, sweep->page.data, ++sweep->link.slot,
								  &sweep->record);
		if (problem != NULL)
			rpf_corrupted(sweep->index, sweep->link.block, problem);
	} while (rpf_slot_is_empty(&sweep->record));
	sweep->link.generation = sweep->record.stored.generation;
	return true;
}

bool
rpf_sweep_next_row(RpfSweep *sweep, bool with_code, RpfRow *row)
{
	while (rpf_sweep_next(sweep))
	{
		if (sweep->record.kind != RPF_ROW)
			continue;
		*row = sweep->record.row;
		if (!with_code || !row->is_chunked || rpf_assemble_code(sweep->index, row))
			return true;
	}
	return false;
}
