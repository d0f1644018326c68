#include "postgres.h"

#include "forest/decode.h"
#include "forest/lookup.h"

static inline RpfLookup
look_up(RpfIndex *index, RpfRecordId id, int mode, const char *(*page_problem)(const char *page),
		RpfRecord *record)
{
	BlockNumber block = rpf_id_block(id);
	const char *page = block == RPF_META_BLOCK ? NULL : rpf_lock_page(&index->pager, block, mode);
	const char *problem;

	if (page == NULL)
		return (RpfLookup){RPF_DAMAGED, "link leads outside the index"};
	problem = page_problem(page);
	if (problem == NULL)
		problem = rpf_decode_slot(&index->meta, page, rpf_id_slot(id), record);
	if (problem == NULL && !rpf_slot_is_empty(record))
		return (RpfLookup){RPF_FOUND, NULL};
	rpf_unlock_page(&index->pager);
	return problem != NULL ? (RpfLookup){RPF_DAMAGED, problem}
						   : (RpfLookup){RPF_GONE, RPF_DANGLING_LINK};
}

RpfLookup
rpf_look_up_slot(RpfIndex *index, RpfRecordId id, int mode, RpfRecord *record)
{
	return look_up(index, id, mode, rpf_page_header_problem, record);
}

RpfLookup
rpf_look_up_carefully(RpfIndex *index, RpfRecordId id, RpfRecord *record)
{
	return look_up(index, id, BUFFER_LOCK_SHARE, rpf_page_problem, record);
}

RpfLookup
rpf_look_up_link(RpfIndex *index, RpfLink link, RpfRecord *record)
{
	RpfLookup lookup = rpf_look_up_carefully(index, rpf_link_id(link), record);

	if (lookup.outcome != RPF_FOUND || record->stored.generation == link.generation)
		return lookup;
	rpf_unlock_page(&index->pager);
	return (RpfLookup){RPF_GONE, RPF_DANGLING_LINK};
}

/* The same bytes and description have just passed, so decoding them again cannot fail. */
void
rpf_copy_record(const RpfIndex *index, RpfRecord *record, PGAlignedBlock *space)
{
	record->stored.bytes = memcpy(space->data, record->stored.bytes, record->stored.size);
	rpf_decode_record(&index->meta, record);
}

void
rpf_copy_and_unlock(RpfIndex *index, RpfRecord *record, PGAlignedBlock *space)
{
	rpf_copy_record(index, record, space);
	rpf_unlock_page(&index->pager);
}
