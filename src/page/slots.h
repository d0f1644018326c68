/*
 * Checks of a page's header and slots. Nothing here trusts the page or calls into the server.
 * Each check returns NULL, or a description of the damage.
 */
#ifndef RPF_SLOTS_H
#define RPF_SLOTS_H

#include "page/page.h"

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
extern const char *rpf_page_header_problem(const char *page);

/* The functions below need a page whose header has passed. */

/* Any slot number will do: those outside the page are empty. */
extern const char *rpf_read_slot(const char *page, OffsetNumber number, RpfSlot *slot);

/* Check every slot. The server's functions that add and compact trust them all. */
extern const char *rpf_slots_problem(const char *page);

/* The slots must have passed. */
extern bool rpf_records_overlap(const char *page);

#endif
