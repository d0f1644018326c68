/*
 * Checks of a page's header and slots. Nothing here trusts the page or calls into the server.
 * Each check returns NULL, or a description of the damage. Those that a search makes for every
 * record are inline.
 */
#ifndef RPF_SLOTS_H
#define RPF_SLOTS_H

#include "page/page.h"

#define RPF_FOREIGN_PAGE "page is not an rpforest page"
#define RPF_TOO_MANY_SLOTS "page has too many slots"
#define RPF_INVALID_SLOT "page has an invalid slot"

/* What a slot holds. */
typedef struct RpfSlot
{
	const char *bytes; /* NULL if it is empty */
	size_t size;
	uint32 generation;
} RpfSlot;

static inline int
rpf_slot_count(const char *page)
{
	return (int) ((((const PageHeaderData *) page)->pd_lower - SizeOfPageHeaderData) /
				  sizeof(ItemIdData));
}

static inline RpfPageTail *
rpf_page_tail(const char *page)
{
	return (RpfPageTail *) (page + RPF_TAIL_OFFSET);
}

extern const char *rpf_page_problem(const char *page);

/* The part of that which reading a slot depends on. It spares a search the page's far end. */
static inline const char *
rpf_page_header_problem(const char *page)
{
	const PageHeaderData *header = (const PageHeaderData *) page;

	if (header->pd_special != RPF_TAIL_OFFSET)
		return RPF_FOREIGN_PAGE;
	if (header->pd_lower < SizeOfPageHeaderData || header->pd_lower > header->pd_upper ||
		header->pd_upper > RPF_TAIL_OFFSET || header->pd_upper != MAXALIGN(header->pd_upper))
		return "page has an invalid header";
	return NULL;
}

/* The functions below need a page whose header has passed. */

static inline bool
rpf_item_is_empty(ItemIdData item)
{
	return item.lp_flags == LP_UNUSED && item.lp_len == 0;
}

static inline bool
rpf_item_holds_record(const PageHeaderData *header, ItemIdData item)
{
	return item.lp_flags == LP_NORMAL && item.lp_off >= header->pd_upper &&
		   item.lp_off == MAXALIGN(item.lp_off) && item.lp_len >= RPF_MIN_RECORD_SIZE &&
		   (size_t) item.lp_off + item.lp_len <= RPF_TAIL_OFFSET;
}

/* Any slot number will do: those outside the page are empty. */
static inline const char *
rpf_read_slot(const char *page, OffsetNumber number, RpfSlot *slot)
{
	const PageHeaderData *header = (const PageHeaderData *) page;
	ItemIdData item;

	slot->bytes = NULL;
	if (rpf_slot_count(page) > RPF_MAX_SLOTS)
		return RPF_TOO_MANY_SLOTS;
	if (number < FirstOffsetNumber || number > rpf_slot_count(page))
		return NULL;
	item = header->pd_linp[number - 1];
	if (rpf_item_is_empty(item))
		return NULL;
	if (!rpf_item_holds_record(header, item))
		return RPF_INVALID_SLOT;
	*slot = (RpfSlot){page + item.lp_off, item.lp_len, *(const uint32 *) (page + item.lp_off)};
	return NULL;
}

/* Check every slot. The server's functions that add and compact trust them all. */
extern const char *rpf_slots_problem(const char *page);

/* The slots must have passed. */
extern bool rpf_records_overlap(const char *page);

#endif
