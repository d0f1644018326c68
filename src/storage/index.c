#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"

#include "compat.h"
#include "storage/index.h"
#include "storage/meta.h"
#include "storage/recent_buffers.h"

int
rpf_compare_links(const void *a, const void *b)
{
	const RpfLink *first = a;
	const RpfLink *second = b;
	uint64 ids[2] = {rpf_id(first->block, first->slot), rpf_id(second->block, second->slot)};

	if (ids[0] != ids[1])
		return rpf_compare_ids(&ids[0], &ids[1]);
	return (first->generation > second->generation) - (first->generation < second->generation);
}

void
rpf_corrupted(const RpfIndex *index, BlockNumber block, const char *problem)
{
	ereport(ERROR, (errcode(ERRCODE_INDEX_CORRUPTED),
					errmsg("index \"%s\" is corrupted at block %u: %s",
						   RelationGetRelationName(index->relation), block, problem),
					errhint("Please REINDEX it.")));
	pg_unreachable();
}

BlockNumber
rpf_block_count(RpfIndex *index)
{
	index->known_blocks = RelationGetNumberOfBlocks(index->relation);
	return index->known_blocks;
}

char *
rpf_lock_page(RpfIndex *index, BlockNumber block, int mode)
{
	if (!BufferIsValid(index->buffer) || index->block != block)
	{
		if (block >= index->known_blocks && block >= rpf_block_count(index))
			return NULL;
		rpf_release(index);
		index->buffer = rpf_read_buffer(index->relation, block, index->strategy);
		index->block = block;
	}
	LockBuffer(index->buffer, mode);
	return BufferGetPage(index->buffer);
}

void
rpf_unlock(RpfIndex *index)
{
	LockBuffer(index->buffer, BUFFER_LOCK_UNLOCK);
}

void
rpf_release(RpfIndex *index)
{
	if (BufferIsValid(index->buffer))
		ReleaseBuffer(index->buffer);
	index->buffer = InvalidBuffer;
}

void
rpf_prefetch(RpfIndex *index, const uint64 *ids, size_t count)
{
	RpfBlockList list = {palloc(sizeof(BlockNumber) * count), 0, 0};

	for (size_t i = 0; i < count; i++)
		if (rpf_id_block(ids[i]) < index->known_blocks)
			list.blocks[list.count++] = rpf_id_block(ids[i]);
	rpf_prefetch_blocks(index->relation, &list);
	pfree(list.blocks);
}

bool
rpf_copy_page(RpfIndex *index, BlockNumber block, char *copy)
{
	char *page = rpf_lock_page(index, block, BUFFER_LOCK_SHARE);

	if (page == NULL)
		return false;
	memcpy(copy, page, BLCKSZ);
	rpf_unlock(index);
	return !PageIsNew(copy);
}

bool
rpf_lock_slot(RpfIndex *index, uint64 id, int mode, RpfRecord *record)
{
	BlockNumber block = rpf_id_block(id);
	char *page = block == RPF_META_BLOCK ? NULL : rpf_lock_page(index, block, mode);
	const char *problem =
		page == NULL ? "link leads outside the index" : rpf_decode_page_header(page);

	if (problem == NULL)
		problem = rpf_decode_record(&index->meta, page, (OffsetNumber) id, record);

	/*
	 * The first array, which fixes the sizes of records, may have arrived since the metapage was
	 * read. Reading that again loads the frame, through this function. But by then the metapage
	 * names a frame, so neither that call nor the second try can come back to this point.
	 */
	if (problem != NULL && page != NULL && rpf_link_is_null(index->meta.frame))
	{
		rpf_unlock(index);
		rpf_read_meta(index);
		if (!rpf_link_is_null(index->meta.frame))
			return rpf_lock_slot(index, id, mode, record);
	}
	if (problem != NULL)
		rpf_corrupted(index, block, problem);
	if (record->header == NULL)
		rpf_unlock(index);
	return record->header != NULL;
}

bool
rpf_lock_record(RpfIndex *index, RpfLink link, int mode, RpfRecord *record)
{
	if (!rpf_lock_slot(index, rpf_id(link.block, link.slot), mode, record))
		return false;
	if (record->header->generation == link.generation)
		return true;
	rpf_unlock(index);
	return false;
}

void *
rpf_edit(RpfIndex *index, const void *address)
{
	char *page = BufferGetPage(index->buffer);
	int flags = PageIsNew(page) ? GENERIC_XLOG_FULL_IMAGE : 0;

	index->edit = GenericXLogStart(index->relation);
	return GenericXLogRegisterBuffer(index->edit, index->buffer, flags) +
		   ((const char *) address - page);
}

void
rpf_commit(RpfIndex *index)
{
	GenericXLogFinish(index->edit);
	index->edit = NULL;
	rpf_unlock(index);
}

void
rpf_sweep_begin(RpfSweep *sweep, RpfIndex *index, BlockNumber end)
{
	sweep->index = index;
	sweep->end = end;
	sweep->link = (RpfLink){.block = RPF_META_BLOCK};
	sweep->slots = 0;
}

static bool
sweep_next_page(RpfSweep *sweep)
{
	RpfIndex *index = sweep->index;
	const char *problem;

	do
	{
		rpf_vacuum_delay_point();
		if (++sweep->link.block >= sweep->end)
			return false;
	} while (!rpf_copy_page(index, sweep->link.block, sweep->page.data));

	problem = rpf_decode_page(sweep->page.data);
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
	for (;;)
	{
		const char *problem;

		while (sweep->link.slot >= sweep->slots)
			if (!sweep_next_page(sweep))
				return false;
		problem = rpf_decode_record(&sweep->index->meta, sweep->page.data, ++sweep->link.slot,
									&sweep->record);
		if (problem != NULL)
			rpf_corrupted(sweep->index, sweep->link.block, problem);
		if (sweep->record.header != NULL)
		{
			sweep->link.generation = sweep->record.header->generation;
			return true;
		}
	}
}
