#include "postgres.h"

#include "commands/vacuum.h"
#include "storage/freespace.h"

#include "compat.h"
#include "page/space.h"

/*
 * A build extends the file by runs of pages, so that its processes seldom wait for each other and
 * the server need not write zeros. What is left of the last run stays empty, so a run is only this
 * share of the pages taken before it.
 */
#define RUN_SHARE 32
#define MAX_RUN_PAGES 32

typedef struct BulkPage
{
	Buffer buffer; /* pinned, and still all zeros */
	PGAlignedBlock image;
} BulkPage;

typedef struct RpfBulk
{
	BulkPage pages[RPF_AREAS];
	Buffer run[MAX_RUN_PAGES]; /* those from `run_next` on are pinned */
	uint32 run_next;
	uint32 run_end;
	uint32 pages_taken;
} RpfBulk;

void
rpf_init_page(Page page)
{
	PageInit(page, BLCKSZ, sizeof(RpfPageTail));
	rpf_page_tail(page)->page_id = RPF_PAGE_ID;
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
	if (rpf_slot_count(page) >= RPF_MAX_SLOTS || rpf_page_tail(page)->generation == PG_UINT32_MAX)
		return 0;
	return PageGetExactFreeSpace(page);
}

static RpfLink
put_on_page(Page page, BlockNumber block, void *record, size_t size)
{
	RpfLink link = {.block = block};

	if (PageIsNew(page))
		rpf_init_page(page);
	link.generation = ++rpf_page_tail(page)->generation;
	memcpy(record, &link.generation, sizeof(link.generation));
	link.slot = PageAddItem(page, record, size, InvalidOffsetNumber, false, false);
	if (link.slot == InvalidOffsetNumber)
		elog(ERROR, "could not add a record of %zu bytes to block %u", size, block);
	return link;
}

static Buffer
take_from_run(Relation relation, RpfBulk *bulk)
{
	RPF_ASSERT_NO_PAGE_LOCKED();
	if (bulk->run_next == bulk->run_end)
	{
		bulk->run_next = 0;
		bulk->run_end = rpf_extend_relation(
			relation, Min(1 + bulk->pages_taken / RUN_SHARE, MAX_RUN_PAGES), bulk->run);
	}
	bulk->pages_taken++;
	return bulk->run[bulk->run_next++];
}

static void
flush_bulk_page(RpfPager *pager, BulkPage *page)
{
	if (BufferIsValid(page->buffer))
		rpf_fill_buffer(page->buffer, page->image.data, RelationNeedsWAL(pager->relation));
	page->buffer = InvalidBuffer;
}

static RpfLink
add_in_bulk(RpfPager *pager, RpfArea area, void *record, size_t size)
{
	BulkPage *page = &pager->bulk->pages[area];

	if (BufferIsValid(page->buffer) && free_space(page->image.data) < space_needed(size))
		flush_bulk_page(pager, page);
	if (!BufferIsValid(page->buffer))
	{
		page->buffer = take_from_run(pager->relation, pager->bulk);
		rpf_init_page(page->image.data);
	}
	return put_on_page(page->image.data, BufferGetBlockNumber(page->buffer), record, size);
}

void
rpf_begin_bulk(RpfPager *pager)
{
	pager->bulk = palloc0(sizeof(RpfBulk));
}

void
rpf_flush_bulk(RpfPager *pager)
{
	for (int area = 0; area < RPF_AREAS && pager->bulk != NULL; area++)
		flush_bulk_page(pager, &pager->bulk->pages[area]);
}

/* The rest of the run is written as empty pages, since pages of zeros slow an exact search. */
void
rpf_restart_bulk(RpfPager *pager)
{
	BulkPage *page = pager->bulk->pages;

	rpf_flush_bulk(pager);
	rpf_init_page(page->image.data);
	while (pager->bulk->run_next < pager->bulk->run_end)
	{
		page->buffer = pager->bulk->run[pager->bulk->run_next++];
		flush_bulk_page(pager, page);
	}
	pager->bulk->pages_taken = 0;
}

void
rpf_end_bulk(RpfPager *pager)
{
	rpf_restart_bulk(pager);
	pfree(pager->bulk);
	pager->bulk = NULL;
}

/* Lock a page that may never have been initialised. NULL if the block cannot hold records. */
static Page
lock_any_page(RpfPager *pager, BlockNumber block, int mode)
{
	Page page = block == RPF_META_BLOCK ? NULL : rpf_lock_page(pager, block, mode);
	const char *problem;

	if (page == NULL || PageIsNew(page))
		return page;
	problem = rpf_page_problem(page);
	if (problem == NULL)
		problem = rpf_slots_problem(page);
	if (problem != NULL)
		rpf_report_damage(pager->relation, block, problem);
	return page;
}

/*
 * Lock a page with room. The loop ends because each page that lacks room is recorded as such, and
 * a new page lacks it only if another backend got there first.
 */
static Page
lock_page_with_room(RpfPager *pager, RpfArea area, BlockNumber block, size_t needed)
{
	/* Nodes ask for more than they need, so that they stay together. */
	size_t wanted = area == RPF_AREA_NODES ? Max(needed, BLCKSZ / 4) : needed;

	/* Without this, connections that insert one row each would take a page each. */
	if (block == RPF_META_BLOCK)
		block = rpf_block_count(pager) - 1;
	for (;;)
	{
		Page page = lock_any_page(pager, block, BUFFER_LOCK_EXCLUSIVE);
		size_t available = page == NULL ? 0 : free_space(page);

		if (available >= needed)
			return page;
		if (page != NULL)
			rpf_unlock_page(pager);
		CHECK_FOR_INTERRUPTS();
		block = RecordAndGetPageWithFreeSpace(pager->relation, block, available, wanted);
		if (block == InvalidBlockNumber)
		{
			rpf_unpin_page(pager);
			RPF_ASSERT_NO_PAGE_LOCKED();
			rpf_extend_relation(pager->relation, 1, &pager->buffer);
			block = pager->block = BufferGetBlockNumber(pager->buffer);
		}
	}
}

static RpfLink
add_to_locked_page(RpfPager *pager, Page page, void *record, size_t size)
{
	RpfLink link = put_on_page(rpf_edit_page(pager, page), pager->block, record, size);

	rpf_log_and_unlock_page(pager);
	return link;
}

RpfLink
rpf_add_record(RpfPager *pager, RpfArea area, void *record, size_t size)
{
	Page page;

	if (pager->bulk != NULL)
		return add_in_bulk(pager, area, record, size);
	page = lock_page_with_room(pager, area, *rpf_target_block(pager, area), space_needed(size));
	*rpf_target_block(pager, area) = pager->block;
	return add_to_locked_page(pager, page, record, size);
}

/* A block past the end is ignored, because the free space map would grow to hold it. */
RpfLink
rpf_add_row_at(RpfPager *pager, BlockNumber *block, void *record, size_t size)
{
	BlockNumber first = rpf_has_block(pager, *block) ? *block : RPF_META_BLOCK;
	Page page = lock_page_with_room(pager, RPF_AREA_ROWS, first, space_needed(size));

	if (free_space(page) >= 2 * space_needed(size))
		*block = pager->block;
	return add_to_locked_page(pager, page, record, size);
}

static void
tell_map(RpfPager *pager, BlockNumber block, size_t available)
{
	RecordPageWithFreeSpace(pager->relation, block, available);
	FreeSpaceMapVacuumRange(pager->relation, block, block + 1);
}

void
rpf_offer_page(RpfPager *pager, BlockNumber block)
{
	Page page = lock_any_page(pager, block, BUFFER_LOCK_SHARE);
	size_t available;

	if (page == NULL)
		return;
	available = free_space(page);
	rpf_unlock_page(pager);
	tell_map(pager, block, available);
}

size_t
rpf_room_in_area(RpfPager *pager, RpfArea area)
{
	size_t available = 0;
	Page page;

	if (pager->bulk != NULL)
	{
		BulkPage *open = &pager->bulk->pages[area];

		available = BufferIsValid(open->buffer) ? free_space(open->image.data) : 0;
	}
	else if ((page = lock_any_page(pager, *rpf_target_block(pager, area), BUFFER_LOCK_SHARE)) !=
			 NULL)
	{
		available = free_space(page);
		rpf_unlock_page(pager);
	}
	return MAXALIGN_DOWN(Max(available, sizeof(ItemIdData)) - sizeof(ItemIdData));
}

/* Free records of one page. Returns its free space. */
static size_t
free_on_page(RpfPager *pager, const RpfLink *links, size_t count)
{
	Page page = lock_any_page(pager, links->block, BUFFER_LOCK_EXCLUSIVE);
	size_t available;

	if (page == NULL || PageIsNew(page))
		rpf_report_damage(pager->relation, links->block, "page is missing");
	page = rpf_edit_page(pager, page);
	for (size_t i = 0; i < count; i++)
	{
		RpfSlot slot;

		if (rpf_read_slot(page, links[i].slot, &slot) == NULL && slot.bytes != NULL &&
			slot.generation == links[i].generation)
			ItemIdSetUnused(PageGetItemId(page, links[i].slot));
	}
	PageRepairFragmentation(page);
	available = free_space(page);
	rpf_log_and_unlock_page(pager);
	return available;
}

static void
free_records(RpfPager *pager, RpfLinks *links, bool tells_map)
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
		available = free_on_page(pager, links->items + start, end - start);
		if (tells_map)
			tell_map(pager, block, available);
	}
}

void
rpf_free_records(RpfPager *pager, RpfLinks *links)
{
	free_records(pager, links, true);
}

void
rpf_free_records_unmapped(RpfPager *pager, RpfLinks *links)
{
	free_records(pager, links, false);
}

BlockNumber
rpf_refresh_free_space(RpfPager *pager)
{
	BlockNumber end = rpf_block_count(pager);
	BlockNumber empty = 0;

	for (BlockNumber block = RPF_META_BLOCK + 1; block < end; block++)
	{
		size_t available;

		rpf_vacuum_delay_point();
		available = free_space(lock_any_page(pager, block, BUFFER_LOCK_SHARE));
		rpf_unlock_page(pager);
		RecordPageWithFreeSpace(pager->relation, block, available);
		empty += available >= space_needed(RPF_MAX_RECORD_SIZE);
	}
	FreeSpaceMapVacuum(pager->relation);
	return empty;
}
