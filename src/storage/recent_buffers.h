/*
 * Where this backend last saw each block in shared buffers. These are only hints. They save the
 * look-up in the buffer table, and let a search ask for a page's memory before it needs it: a
 * search of a cached index spends most of its time waiting for memory.
 */
#ifndef RPF_RECENT_BUFFERS_H
#define RPF_RECENT_BUFFERS_H

#include "storage/bufmgr.h"
#include "utils/rel.h"

/* As ReadBufferExtended() on the main fork. */
extern Buffer rpf_read_buffer(Relation relation, BlockNumber block, BufferAccessStrategy strategy);

/* How many of those have taken so long that they must have waited for a disk. */
extern uint64 rpf_slow_reads;

/* Start loading into the CPU's cache what it takes to pin a page and find a slot on it. */
extern void rpf_anticipate_slot(Relation relation, BlockNumber block, OffsetNumber slot);

/* Memory that is worth loading into the cache, and must not be read. */
typedef struct RpfLines
{
	const char *next;
	int count;
} RpfLines;

/* Where a record probably lies. Best called a while after the above. */
extern RpfLines rpf_guess_record(Relation relation, BlockNumber block, OffsetNumber slot);

#define RPF_CACHE_LINE 64
#define RPF_ANTICIPATED_LINES 24

/* Start loading the next few lines. A CPU stalls if it is asked for many more at once. */
static inline void
rpf_anticipate_lines(RpfLines *lines)
{
	for (int i = 0; i < RPF_ANTICIPATED_LINES && lines->count > 0;
		 i++, lines->count--, lines->next += RPF_CACHE_LINE)
		__builtin_prefetch(lines->next);
}

static inline void
rpf_anticipate_record(Relation relation, BlockNumber block, OffsetNumber slot)
{
	RpfLines lines = rpf_guess_record(relation, block, slot);

	rpf_anticipate_lines(&lines);
}

#endif
