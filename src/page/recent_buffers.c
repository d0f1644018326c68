#include "postgres.h"

#include "miscadmin.h"
#include "pgstat.h"
#include "portability/instr_time.h"
#include "storage/buf_internals.h"

#include "compat.h"
#include "page/recent_buffers.h"

/* One megabyte, which covers two gigabytes of index. */
#define HINTS (1 << 18)

/* A copy from the kernel's cache takes a few microseconds, and a read from a disk about 100. */
#define SLOW_READ_MICROSECONDS 50

/* Shared by all indexes. Only the parts that are used take memory. */
static Buffer hints[HINTS];

static Buffer *
hint_for(Relation relation, BlockNumber block)
{
	return &hints[(RelationGetRelid(relation) * 0x9e3779b1U + block) % HINTS];
}

/*
 * ReadRecentBuffer() does not raise the usage count that keeps a page in shared buffers. A page
 * that was only ever read that way would be evicted, so it is read the usual way until its count is
 * full.
 */
static bool
is_fully_used(Buffer buffer)
{
	uint64 state = rpf_buffer_state(GetBufferDescriptor(buffer - 1));

	return BUF_STATE_GET_USAGECOUNT(state) == BM_MAX_USAGE_COUNT;
}

static Buffer
timed_read(Relation relation, BlockNumber block, BufferAccessStrategy strategy, uint64 *slow_reads)
{
	instr_time start;
	instr_time time;
	Buffer buffer;

	INSTR_TIME_SET_CURRENT(start);
	buffer = ReadBufferExtended(relation, MAIN_FORKNUM, block, RBM_NORMAL, strategy);
	INSTR_TIME_SET_CURRENT(time);
	INSTR_TIME_SUBTRACT(time, start);
	*slow_reads += INSTR_TIME_GET_MICROSEC(time) >= SLOW_READ_MICROSECONDS;
	return buffer;
}

Buffer
rpf_read_buffer(Relation relation, BlockNumber block, BufferAccessStrategy strategy,
				uint64 *slow_reads)
{
	Buffer *hint = hint_for(relation, block);
	Buffer buffer = *hint;

	/* ReadRecentBuffer() is not charged to VACUUM, which would then outrun its cost limit. */
	if (buffer > 0 && !VacuumCostActive && !RelationUsesLocalBuffers(relation) &&
		is_fully_used(buffer) &&
		ReadRecentBuffer(rpf_relation_file(relation), MAIN_FORKNUM, block, buffer))
	{
		pgstat_count_buffer_read(relation);
		pgstat_count_buffer_hit(relation);
		return buffer;
	}
	buffer = timed_read(relation, block, strategy, slow_reads);
	*hint = Max(buffer, 0); /* local buffers are negative */
	return buffer;
}

/* What it takes to pin a page, with its first line and one other. */
static inline void
anticipate_buffer(Buffer buffer, size_t offset)
{
	if (buffer == InvalidBuffer)
		return;
	rpf_load_line(GetBufferDescriptor(buffer - 1));
	rpf_load_line(BufferGetPage(buffer));
	rpf_load_line(BufferGetPage(buffer) + offset);
}

static inline size_t
offset_of_slot(OffsetNumber slot)
{
	return SizeOfPageHeaderData + sizeof(ItemIdData) * (slot % (RPF_MAX_SLOTS + 1));
}

void
rpf_anticipate_slot(Relation relation, RpfRecordId id)
{
	anticipate_buffer(*hint_for(relation, rpf_id_block(id)), offset_of_slot(rpf_id_slot(id)));
}

void
rpf_anticipate_pages(Relation relation, BlockNumber first, int count)
{
	for (int i = 0; i < count; i++)
		anticipate_buffer(*hint_for(relation, first + i), BLCKSZ - 1);
}

/* The slot is read without a pin, so it may be anything. The worst outcome is a wasted load. */
static inline RpfLines
guess_items(Buffer buffer, OffsetNumber slot, int count)
{
	RpfLines lines = {NULL, 0};
#ifndef USE_VALGRIND
	if (buffer != InvalidBuffer && slot >= FirstOffsetNumber && slot <= RPF_MAX_SLOTS)
	{
		const char *page = BufferGetPage(buffer);
		const ItemIdData *items = ((const PageHeaderData *) page)->pd_linp;
		ItemIdData item = items[slot - 1];
		ItemIdData earliest = items[Max(slot - count, 0)];
		int first = item.lp_off % BLCKSZ / RPF_CACHE_LINE;
		int end = Max(item.lp_off + item.lp_len, earliest.lp_off + earliest.lp_len);

		lines.next = page + first * RPF_CACHE_LINE;
		lines.count = Max(0, (Min(BLCKSZ, end) - 1) / RPF_CACHE_LINE - first + 1);
	}
#endif
	return lines;
}

RpfLines
rpf_guess_records(Relation relation, RpfRecordId id, int count)
{
	return guess_items(*hint_for(relation, rpf_id_block(id)), rpf_id_slot(id), count);
}

/* A table's pages would crowd the indexes' out of the hints, so the server is asked. */
Buffer
rpf_anticipate_table_page(Relation heap, ItemPointerData tid)
{
	Buffer buffer =
		Max(PrefetchBuffer(heap, MAIN_FORKNUM, ItemPointerGetBlockNumber(&tid)).recent_buffer, 0);

	anticipate_buffer(buffer, offset_of_slot(ItemPointerGetOffsetNumber(&tid)));
	return buffer;
}

RpfLines
rpf_guess_table_row(Buffer buffer, ItemPointerData tid)
{
	return guess_items(buffer, ItemPointerGetOffsetNumber(&tid), 1);
}

RpfLines
rpf_guess_page(Relation relation, BlockNumber block)
{
	Buffer buffer = *hint_for(relation, block);

	if (buffer == InvalidBuffer)
		return (RpfLines){NULL, 0};
	return (RpfLines){BufferGetPage(buffer), BLCKSZ / RPF_CACHE_LINE};
}
