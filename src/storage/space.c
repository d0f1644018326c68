#include "postgres.h"

#include "access/xloginsert.h"
#include "commands/vacuum.h"
#include "miscadmin.h"
#include "storage/freespace.h"
#include "storage/lmgr.h"

#include "compat.h"
#include "storage/meta.h"
#include "storage/space.h"

typedef struct RpfBulkPage
{
	Buffer buffer; /* pinned, and still all zeros */
	PGAlignedBlock image;
} RpfBulkPage;

static RpfPageTail *
page_tail(Page page)
{
	return (RpfPageTail *) PageGetSpecialPointer(page);
}

void
rpf_init_page(Page page)
{
	PageInit(page, BLCKSZ, sizeof(RpfPageTail));
	page_tail(page)->page_id = RPF_PAGE_ID;
}

static RpfArea
area_of(const RpfRecordHeader *record)
{
	if (record->kind == RPF_SEGMENT)
		return RPF_AREA_SEGMENTS;
	return record->kind == RPF_NODE || record->kind == RPF_LEAF ? RPF_AREA_NODES : RPF_AREA_ROWS;
}

static size_t
space_needed(size_t size)
{
	return MAXALIGN(size) + sizeof(ItemIdData);
}

/* A page that has used up its generations takes no more records, so none ever repeats. */
static size_t
free_space(Page page)
{
	if (PageIsNew(page))
		return BLCKSZ - SizeOfPageHeaderData - sizeof(RpfPageTail);
	if (rpf_slot_count(page) >= RPF_MAX_SLOTS || page_tail(page)->generation == PG_UINT32_MAX)
		return 0;
	return PageGetExactFreeSpace(page);
}

static RpfLink
put_on_page(Page page, BlockNumber block, RpfRecordHeader *record, size_t size)
{
	RpfLink link = {.block = block};

	if (PageIsNew(page))
		rpf_init_page(page);
	link.generation = record->generation = ++page_tail(page)->generation;
	link.slot = PageAddItem(page, (Item) record, size, InvalidOffsetNumber, false, false);
	if (link.slot == InvalidOffsetNumber)
		elog(ERROR, "could not add a record of %zu bytes to block %u", size, block);
	return link;
}

static Buffer
extend(RpfIndex *index)
{
	bool is_shared = !RelationUsesLocalBuffers(index->relation);
	Buffer buffer;

	if (is_shared)
		LockRelationForExtension(index->relation, ExclusiveLock);
	buffer = ReadBufferExtended(index->relation, MAIN_FORKNUM, P_NEW, RBM_NORMAL, NULL);
	if (is_shared)
		UnlockRelationForExtension(index->relation, ExclusiveLock);
	return buffer;
}

static void
flush_bulk_page(RpfIndex *index, RpfBulkPage *page)
{
	if (!BufferIsValid(page->buffer))
		return;
	LockBuffer(page->buffer, BUFFER_LOCK_EXCLUSIVE);
	START_CRIT_SECTION();
	memcpy(BufferGetPage(page->buffer), page->image.data, BLCKSZ);
	MarkBufferDirty(page->buffer);
	if (RelationNeedsWAL(index->relation))
		log_newpage_buffer(page->buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(page->buffer);
	page->buffer = InvalidBuffer;
}

static RpfLink
add_in_bulk(RpfIndex *index, RpfRecordHeader *record, size_t size)
{
	RpfBulkPage *page = &index->bulk[area_of(record)];

	if (BufferIsValid(page->buffer) && free_space(page->image.data) < space_needed(size))
		flush_bulk_page(index, page);
	if (!BufferIsValid(page->buffer))
	{
		page->buffer = extend(index);
		rpf_init_page(page->image.data);
	}
	return put_on_page(page->image.data, BufferGetBlockNumber(page->buffer), record, size);
}

void
rpf_begin_bulk(RpfIndex *index)
{
	index->bulk = MemoryContextAllocZero(index->context, sizeof(RpfBulkPage) * RPF_AREAS);
}

void
rpf_flush_bulk(RpfIndex *index)
{
	for (int area = 0; area < RPF_AREAS && index->bulk != NULL; area++)
		flush_bulk_page(index, &index->bulk[area]);
}

void
rpf_end_bulk(RpfIndex *index)
{
	rpf_flush_bulk(index);
	pfree(index->bulk);
	index->bulk = NULL;
}

/* Lock a page that may never have been initialised. NULL if the block cannot hold records. */
static Page
lock_any_page(RpfIndex *index, BlockNumber block, int mode)
{
	Page page = block == RPF_META_BLOCK ? NULL : rpf_lock_page(index, block, mode);
	const char *problem;

	if (page == NULL || PageIsNew(page))
		return page;
	problem = rpf_decode_page(page);
	if (problem == NULL)
		problem = rpf_decode_slots(page);
	if (problem != NULL)
		rpf_corrupted(index, block, problem);
	return page;
}

/*
 * Lock a page with room. The loop ends because each page that lacks room is recorded as such, and
 * a new page lacks it only if another backend got there first.
 */
static Page
lock_page_with_room(RpfIndex *index, RpfArea area, size_t needed)
{
	/* Nodes ask for more than they need, so that they stay together. */
	size_t wanted = area == RPF_AREA_NODES ? Max(needed, BLCKSZ / 4) : needed;
	BlockNumber block = *rpf_target_block(index, area);

	/* Without this, connections that insert one row each would take a page each. */
	if (block == 0)
		block = rpf_block_count(index) - 1;
	for (;;)
	{
		Page page = lock_any_page(index, block, BUFFER_LOCK_EXCLUSIVE);
		size_t available = page == NULL ? 0 : free_space(page);

		if (available >= needed)
		{
			*rpf_target_block(index, area) = block;
			return page;
		}
		if (page != NULL)
			rpf_unlock(index);
		CHECK_FOR_INTERRUPTS();
		block = RecordAndGetPageWithFreeSpace(index->relation, block, available, wanted);
		if (block == InvalidBlockNumber)
		{
			rpf_release(index);
			index->buffer = extend(index);
			block = index->block = BufferGetBlockNumber(index->buffer);
		}
	}
}

RpfLink
rpf_add_record(RpfIndex *index, RpfRecordHeader *record, size_t size)
{
	Page page;
	RpfLink link;

	if (index->bulk != NULL)
		return add_in_bulk(index, record, size);
	page = rpf_edit(index, lock_page_with_room(index, area_of(record), space_needed(size)));
	link = put_on_page(page, index->block, record, size);
	rpf_commit(index);
	return link;
}

/* Free records of one page. Returns its free space. */
static size_t
free_on_page(RpfIndex *index, const RpfLink *links, size_t count)
{
	Page page = lock_any_page(index, links->block, BUFFER_LOCK_EXCLUSIVE);
	size_t available;

	if (page == NULL || PageIsNew(page))
		rpf_corrupted(index, links->block, "page is missing");
	page = rpf_edit(index, page);
	for (size_t i = 0; i < count; i++)
	{
		RpfRecord record;
		const char *problem = rpf_decode_record(&index->meta, page, links[i].slot, &record);

		if (problem != NULL)
			rpf_corrupted(index, links->block, problem);
		if (record.header != NULL && record.header->generation == links[i].generation)
			ItemIdSetUnused(PageGetItemId(page, links[i].slot));
	}
	PageRepairFragmentation(page);
	available = free_space(page);
	rpf_commit(index);
	return available;
}

static void
free_records(RpfIndex *index, RpfLinks *links, bool tells_map)
{
	size_t end = 0;

	RPF_SORT(links, rpf_compare_links);
	for (size_t start = 0; start < links->count; start = end)
	{
		BlockNumber block = links->items[start].block;
		size_t available;

		rpf_vacuum_delay_point();
		while (end < links->count && links->items[end].block == block)
			end++;
		available = free_on_page(index, links->items + start, end - start);
		if (!tells_map)
			continue;
		RecordPageWithFreeSpace(index->relation, block, available);
		FreeSpaceMapVacuumRange(index->relation, block, block + 1);
	}
}

void
rpf_free_records(RpfIndex *index, RpfLinks *links)
{
	free_records(index, links, true);
}

void
rpf_free_records_unmapped(RpfIndex *index, RpfLinks *links)
{
	free_records(index, links, false);
}

BlockNumber
rpf_refresh_free_space(RpfIndex *index)
{
	BlockNumber end = rpf_block_count(index);
	BlockNumber empty = 0;

	for (BlockNumber block = RPF_META_BLOCK + 1; block < end; block++)
	{
		size_t available;

		rpf_vacuum_delay_point();
		available = free_space(lock_any_page(index, block, BUFFER_LOCK_SHARE));
		rpf_unlock(index);
		RecordPageWithFreeSpace(index->relation, block, available);
		empty += available >= space_needed(RPF_MAX_RECORD_SIZE);
	}
	FreeSpaceMapVacuum(index->relation);
	return empty;
}
