/* Adding and freeing records. */
#ifndef RPF_SPACE_H
#define RPF_SPACE_H

#include "storage/index.h"

extern void rpf_init_page(Page page);

/* Store a record, giving it its generation. */
extern RpfLink rpf_add_record(RpfIndex *index, RpfRecordHeader *record, size_t size);

/* Free the records that are still there. Sorts the links. */
extern void rpf_free_records(RpfIndex *index, RpfLinks *links);

/* The same without telling the free space map, which may have to grow, and so can fail. */
extern void rpf_free_records_unmapped(RpfIndex *index, RpfLinks *links);

/* Tell the free space map, which a crash can leave stale, about every page. Returns the empty. */
extern BlockNumber rpf_refresh_free_space(RpfIndex *index);

/*
 * While an index is being built, records can fill private pages that are written and logged once.
 * They cannot be read until rpf_flush_bulk(), which does nothing outside bulk mode.
 */
extern void rpf_begin_bulk(RpfIndex *index);
extern void rpf_flush_bulk(RpfIndex *index);
extern void rpf_end_bulk(RpfIndex *index);

#endif
