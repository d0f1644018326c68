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

/* Start loading into the CPU's cache what it takes to pin a page and find a slot on it. */
extern void rpf_anticipate_slot(Relation relation, BlockNumber block, OffsetNumber slot);

/* The same for the record itself, up to `limit` bytes. Best called a while after the above. */
extern void rpf_anticipate_record(Relation relation, BlockNumber block, OffsetNumber slot,
								  int limit);

#endif
