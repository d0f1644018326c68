/* Adding and freeing records. */
#ifndef RPF_SPACE_H
#define RPF_SPACE_H

#include "page/pager.h"

extern void rpf_init_page(Page page);

/* Store a record, writing its generation into its first four bytes. */
extern RpfLink rpf_add_record(RpfPager *pager, RpfArea area, void *record, size_t size);

/*
 * The same for a row, which goes on *block if that has room. Any number will do. If the row goes
 * elsewhere, and leaves room for another like it, *block is set to that page.
 */
extern RpfLink rpf_add_row_at(RpfPager *pager, BlockNumber *block, void *record, size_t size);

/* Let anyone have the room on a page that its writer will not come back to. */
extern void rpf_offer_page(RpfPager *pager, BlockNumber block);

/* The largest record that would still go on the page that an area is filling. It is only a hint. */
extern size_t rpf_room_in_area(RpfPager *pager, RpfArea area);

/* Free the records that are still there. Sorts the links. */
extern void rpf_free_records(RpfPager *pager, RpfLinks *links);

/* The same without telling the free space map, which may have to grow, and so can fail. */
extern void rpf_free_records_unmapped(RpfPager *pager, RpfLinks *links);

/* Tell the free space map, which a crash can leave stale, about every page. Returns the empty. */
extern BlockNumber rpf_refresh_free_space(RpfPager *pager);

/*
 * While an index is being built, records can fill private pages that are written and logged once.
 * They cannot be read until rpf_flush_bulk(), which does nothing outside bulk mode.
 */
extern void rpf_begin_bulk(RpfPager *pager);
extern void rpf_flush_bulk(RpfPager *pager);
extern void rpf_end_bulk(RpfPager *pager);

/* Flush, and give up the pages that are held in reserve. Later records go past the file's end. */
extern void rpf_restart_bulk(RpfPager *pager);

#endif
