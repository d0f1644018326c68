#include "postgres.h"

#include "page/slots.h"

const char *
rpf_page_problem(const char *page)
{
	if (rpf_page_tail(page)->page_id != RPF_PAGE_ID)
		return RPF_FOREIGN_PAGE;
	return rpf_page_header_problem(page);
}

const char *
rpf_slots_problem(const char *page)
{
	const PageHeaderData *header = (const PageHeaderData *) page;
	int slots = rpf_slot_count(page);

	if (slots > RPF_MAX_SLOTS)
		return RPF_TOO_MANY_SLOTS;
	for (int i = 0; i < slots; i++)
		if (!rpf_item_is_empty(header->pd_linp[i]) &&
			!rpf_item_holds_record(header, header->pd_linp[i]))
			return RPF_INVALID_SLOT;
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
