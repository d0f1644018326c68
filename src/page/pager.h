/*
 * One backend's access to the pages of one index.
 *
 * A backend locks at most one page at a time, of the index or of its table, and waits for no other
 * lock while it does. So page locks cannot deadlock, and each WAL record changes one page.
 *
 * Throughout the library, a function expects no page to be locked and leaves none locked, unless
 * its name or comment says otherwise. After an error, a pager must not be used again.
 */
#ifndef RPF_PAGER_H
#define RPF_PAGER_H

#include "access/generic_xlog.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "growable.h"
#include "page/slots.h"

/*
 * The server holds off interrupts for as long as it holds any buffer's lock. That count covers
 * every pager and the table too, and the server resets it after an error.
 */
#define RPF_ASSERT_NO_PAGE_LOCKED() Assert(InterruptHoldoffCount == 0)

/* Records that are read together are written to the same pages. */
typedef enum RpfArea
{
	RPF_AREA_ROWS,
	RPF_AREA_NODES,
	RPF_AREA_SEGMENTS,
	RPF_AREAS
} RpfArea;

typedef struct RpfPager
{
	Relation relation;
	BufferAccessStrategy strategy; /* for the owner to set */
	uint64 slow_reads;			   /* that took so long that they must have waited for a disk */

	/* The rest is for page/ alone. */
	Buffer buffer; /* the page last read stays pinned, as the next record is often on it */
	BlockNumber block;
	bool is_locked;
	GenericXLogState *edit;
	BlockNumber known_blocks;
	BlockNumber targets[RPF_AREAS];
	struct RpfBulk *bulk; /* during a build */
} RpfPager;

typedef RPF_ARRAY(RpfLink) RpfLinks;

extern void rpf_report_damage(Relation relation, BlockNumber block, const char *problem)
	__attribute__((noreturn));

/* The second counts only if this pager has not done so before. */
extern BlockNumber rpf_block_count(RpfPager *pager);
extern BlockNumber rpf_known_block_count(RpfPager *pager);

extern bool rpf_has_block(RpfPager *pager, BlockNumber block);

/* Pin and lock a page. Returns NULL, with nothing locked, if the block lies past the end. */
extern char *rpf_lock_page(RpfPager *pager, BlockNumber block, int mode);
extern void rpf_unlock_page(RpfPager *pager);

/* The page of a block if that is the one locked, or else NULL. */
extern const char *rpf_locked_page(const RpfPager *pager, BlockNumber block);

/* Due before control returns to the server. */
extern void rpf_unpin_page(RpfPager *pager);

/* Copy a page, unchecked. Returns false if it was never initialised. */
extern bool rpf_copy_page(RpfPager *pager, BlockNumber block, char *copy);

/*
 * Change the page, which is locked exclusively. The first returns where to write what is now at
 * `address`. The second applies the change, logs it, and unlocks the page.
 */
extern void *rpf_edit_page(RpfPager *pager, const void *address);
extern void rpf_log_and_unlock_page(RpfPager *pager);

/* Give a new, pinned buffer its whole page, and unpin it. */
extern void rpf_fill_buffer(Buffer buffer, const char *page, bool is_logged);

/* Write block 0 of an empty fork. */
extern void rpf_create_metapage(Relation relation, ForkNumber fork, const char *page);

/* Ask the kernel for the pages of records that are about to be read. */
extern void rpf_prefetch_records(RpfPager *pager, const RpfRecordId *ids, size_t count);

/*
 * The relation's cache keeps one value that never changes, from one statement to the next. The
 * server may drop it whenever a lock is taken, so use what these return at once.
 */
extern const void *rpf_cached_value(const RpfPager *pager); /* or NULL */
extern void rpf_cache_value(RpfPager *pager, const void *value, size_t size);

/* Where this backend last wrote in an area, which is only a hint. It is cached with the value. */
extern BlockNumber *rpf_target_block(RpfPager *pager, RpfArea area);

#endif
