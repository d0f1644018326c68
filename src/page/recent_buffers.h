/*
 * Where this backend last saw each block in shared buffers. These are only hints. They save the
 * look-up in the buffer table, and let a search ask for a page's memory before it needs it: a
 * search of a cached index spends most of its time waiting for memory. Without them, a query on the
 * real sets takes 1.35 to 1.5 times as long, which is what justifies the use of buf_internals.h.
 */
#ifndef RPF_RECENT_BUFFERS_H
#define RPF_RECENT_BUFFERS_H

#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "core/code.h"
#include "page/page.h"

/* As ReadBufferExtended() on the main fork. Counts a read that must have waited for a disk. */
extern Buffer rpf_read_buffer(Relation relation, BlockNumber block, BufferAccessStrategy strategy,
							  uint64 *slow_reads);

/* Start loading into the CPU's cache what it takes to pin a page and find a slot on it. */
extern void rpf_anticipate_slot(Relation relation, RpfRecordId id);

/*
 * The same for both ends of some pages. Much of the wait for a page is for the CPU to look up its
 * address, and it looks up several at once only if they are asked for together.
 */
extern void rpf_anticipate_pages(Relation relation, BlockNumber first, int count);

/*
 * Where a record probably lies, with those that were added to its page just before it, `count` in
 * all. Best called a while after the above.
 */
extern RpfLines rpf_guess_records(Relation relation, RpfRecordId id, int count);

static inline RpfLines
rpf_guess_record(Relation relation, RpfRecordId id)
{
	return rpf_guess_records(relation, id, 1);
}

extern RpfLines rpf_guess_page(Relation relation, BlockNumber block);

/*
 * The same two steps for a row of a heap. The first also asks the kernel for a page that is not in
 * shared buffers, and returns what the second needs.
 */
extern Buffer rpf_anticipate_table_page(Relation heap, ItemPointerData tid);
extern RpfLines rpf_guess_table_row(Buffer buffer, ItemPointerData tid);

/* About as many loads as a core can have under way. On the real sets, 8 or 128 measure the same. */
#define RPF_ANTICIPATED_LINES 24

/* Start loading the next few lines. A CPU stalls if it is asked for many more at once. */
static inline void
rpf_anticipate_lines(RpfLines *lines)
{
	rpf_load_lines(lines, RPF_ANTICIPATED_LINES);
}

static inline void
rpf_anticipate_record(Relation relation, RpfRecordId id)
{
	RpfLines lines = rpf_guess_record(relation, id);

	rpf_anticipate_lines(&lines);
}

#endif
