/* Reading a row's true vector from the table. Never call these with an index page locked. */
#ifndef RPF_HEAP_READER_H
#define RPF_HEAP_READER_H

#include "storage/itemptr.h"
#include "utils/rel.h"
#include "utils/snapshot.h"

#include "am/filter.h"
#include "core/distance.h"

typedef struct RpfHeapReader RpfHeapReader;

typedef struct RpfHeapRow
{
	ItemPointerData ctid; /* of the visible version; the index knows the root of its HOT chain */
	RpfVector vector;	  /* no elements if the array is NULL; lasts until the next read */
} RpfHeapRow;

/* With cache_bytes, rows that were read are kept, for callers that come back to them. */
extern RpfHeapReader *rpf_heap_reader(Relation heap, Relation index, Snapshot snapshot,
									  size_t cache_bytes);

/* Both return false if the snapshot sees no version of the row. */
extern bool rpf_heap_read(RpfHeapReader *reader, ItemPointerData tid, RpfHeapRow *row);
extern bool rpf_heap_sees(RpfHeapReader *reader, ItemPointerData tid, ItemPointer ctid);

/* Screening applies this filter. Without one it passes all rows, unread. */
extern void rpf_heap_set_filter(RpfHeapReader *reader, RpfFilter *filter);
extern bool rpf_heap_screen(RpfHeapReader *reader, ItemPointerData tid);

/* Drop the pin on the page last read. */
extern void rpf_heap_release(RpfHeapReader *reader);
extern void rpf_heap_close(RpfHeapReader *reader);

#endif
