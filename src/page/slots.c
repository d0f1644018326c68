#include "postgres.h"

#include "page/slots.h"

static const char *const foreign_page = "page is not an rpforest page";
static const char *const too_many_slots = "page has too many slots";
static const char *const invalid_slot = "page has an invalid slot";

const char *
rpf_page_header_problem(const char *page)
{
	const PageHeaderData *header = (const PageHeaderData *) page;

	if (header->pd_special != RPF_TAIL_OFFSET)
		return foreign_page;
	if (header->pd_lower < SizeOfPageHeaderData || header->pd_lower > header->pd_upper ||
		header->pd_upper > RPF_TAIL_OFFSET || header->pd_upper != MAXALIGN(header->pd_upper))
		return "page has an invalid header";
	return NULL;
}

const char *
rpf_page_problem(const char *page)
{
	if (rpf_page_tail(page)->page_id != RPF_PAGE_ID)
		return foreign_page;
	return rpf_page_header_problem(page);
}

static inline bool
is_empty_slot(ItemIdData item)
{
	return item.lp_flags == LP_UNUSED && item.lp_len == 0;
}

static inline bool
holds_record(const PageHeaderData *header, ItemIdData item)
{
	return item.lp_flags == LP_NORMAL && item.lp_off >= header->pd_upper &&
		   item.lp_off == MAXALIGN(item.lp_off) && item.lp_len >= RPF_MIN_RECORD_SIZE &&
		   (size_t) item.lp_off + item.lp_len <= RPF_TAIL_OFFSET;
}

const char *
rpf_read_slot(const char *page, OffsetNumber number, RpfSlot *slot)
{
	const PageHeaderData *header = (const PageHeaderData *) page;
	ItemIdData item;

	slot->bytes = NULL;
	if (rpf_slot_count(page) > RPF_MAX_SLOTS)
		return too_many_slots;
	if (number < FirstOffsetNumber || number > rpf_slot_count(page))
		return NULL;
	item = header->pd_linp[number - 1];
	if (is_empty_slot(item))
		return NULL;
	if (!holds_record(header, item))
		return invalid_slot;
	*slot = (RpfSlot){page + item.lp_off, item.lp_len, *(const uint32 *) (page + item.lp_off)};
	return NULL;
}

const char *
rpf_slots_problem(const char *page)
{
	const PageHeaderData *header = (const PageHeaderData *) page;
	int slots = rpf_slot_count(page);

	if (slots > RPF_MAX_SLOTS)
		return too_many_slots;
	for (int i = 0; i < slots; i++)
		if (!is_empty_slot(header->pd_linp[i]) && !holds_record(header, header->pd_linp[i]))
			return invalid_slot;
	return NULL;
}

/* Records start on aligned offsets, so two overlap only if they share an aligned word. */
bool
rpf_records_overlap(const char *page)
{
	const ItemIdData *items = ((const PageHeaderData *) page)->pd_linp;
	bool is_used[BLCKSZ / MAXIMUM_ALIGNOF] = {false};

	for (const ItemIdData *item = items; item < items + rpf_slot_count(page); item++)
		for (int at = item->lp_off; at < item->lp_off + item->lp_len; at += MAXIMUM_ALIGNOF)
		{
			if (is_used[at / MAXIMUM_ALIGNOF])
				return true;
			is_used[at / MAXIMUM_ALIGNOF] = true;
		}
	return false;
}
