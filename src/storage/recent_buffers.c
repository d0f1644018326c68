#include "postgres.h"

#include "pgstat.h"
#include "portability/instr_time.h"
#include "storage/buf_internals.h"

#include "compat.h"
#include "storage/format.h"
#include "storage/recent_buffers.h"

#define HINTS (1 << 18)
#define SLOW_READ_MICROSECONDS 50

uint64 rpf_slow_reads;

/* Shared by all indexes. Only the parts that are used take memory. */
static Buffer hints[HINTS];

static Buffer *
hint_for(Relation relation, BlockNumber block)
{
	return &hints[(RelationGetRelid(relation) * 0x9e3779b1U + block) % HINTS];
}

/* The shortcut does not count as a use, so a buffer that could still gain from one goes without. */
static bool
is_fully_used(Buffer buffer)
{
	uint32 state = pg_atomic_read_u32(&GetBufferDescriptor(buffer - 1)->state);

	return BUF_STATE_GET_USAGECOUNT(state) == BM_MAX_USAGE_COUNT;
}

static Buffer
timed_read(Relation relation, BlockNumber block, BufferAccessStrategy strategy)
{
	instr_time start;
	instr_time time;
	Buffer buffer;

	INSTR_TIME_SET_CURRENT(start);
	buffer = ReadBufferExtended(relation, MAIN_FORKNUM, block, RBM_NORMAL, strategy);
	INSTR_TIME_SET_CURRENT(time);
	INSTR_TIME_SUBTRACT(time, start);
	rpf_slow_reads += INSTR_TIME_GET_MICROSEC(time) >= SLOW_READ_MICROSECONDS;
	return buffer;
}

Buffer
rpf_read_buffer(Relation relation, BlockNumber block, BufferAccessStrategy strategy)
{
	Buffer *hint = hint_for(relation, block);
	Buffer buffer = *hint;

	if (buffer > 0 && !RelationUsesLocalBuffers(relation) && is_fully_used(buffer) &&
		ReadRecentBuffer(rpf_relation_file(relation), MAIN_FORKNUM, block, buffer))
	{
		pgstat_count_buffer_read(relation);
		pgstat_count_buffer_hit(relation);
		return buffer;
	}
	buffer = timed_read(relation, block, strategy);
	*hint = Max(buffer, 0); /* local buffers are negative */
	return buffer;
}

void
rpf_anticipate_slot(Relation relation, BlockNumber block, OffsetNumber slot)
{
	Buffer buffer = *hint_for(relation, block);

	if (buffer == InvalidBuffer)
		return;
	__builtin_prefetch(GetBufferDescriptor(buffer - 1), 1);
	__builtin_prefetch(BufferGetPage(buffer));
	__builtin_prefetch(BufferGetPage(buffer) + SizeOfPageHeaderData +
					   sizeof(ItemIdData) * (slot % 256));
}

/* The slot is read without a pin, so it may be anything. The worst outcome is a wasted load. */
RpfLines
rpf_guess_record(Relation relation, BlockNumber block, OffsetNumber slot)
{
	RpfLines lines = {NULL, 0};
#ifndef USE_VALGRIND
	Buffer buffer = *hint_for(relation, block);

	if (buffer != InvalidBuffer && slot >= FirstOffsetNumber && slot <= RPF_MAX_SLOTS)
	{
		const char *page = BufferGetPage(buffer);
		ItemIdData item = ((const PageHeaderData *) page)->pd_linp[slot - 1];
		int first = item.lp_off % BLCKSZ / RPF_CACHE_LINE;

		lines.next = page + first * RPF_CACHE_LINE;
		lines.count = (Min(BLCKSZ, item.lp_off + item.lp_len) - 1) / RPF_CACHE_LINE - first + 1;
	}
#endif
	return lines;
}
