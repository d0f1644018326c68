#include "postgres.h"

#include "forest/chunks.h"
#include "forest/decode.h"
#include "forest/meta.h"
#include "forest/verify.h"

static const char *
decode_records(const RpfMeta *meta, BlockNumber block, RpfVerifiedPage *page)
{
	const char *bytes = page->copy.data;

	for (int slot = FirstOffsetNumber; slot <= rpf_slot_count(bytes); slot++)
	{
		RpfRecord record;
		const char *problem = rpf_decode_slot(meta, bytes, slot, &record);

		if (problem != NULL)
			return problem;
		if (rpf_slot_is_empty(&record))
			continue;
		if (record.stored.generation > rpf_page_tail(bytes)->generation)
			return "record has a generation that its page has not reached";
		page->ids[page->count] = rpf_id(block, slot);
		page->records[page->count++] = record;
	}
	return rpf_records_overlap(bytes) ? "records overlap" : NULL;
}

void
rpf_verify_page(RpfIndex *index, BlockNumber block, RpfVerifiedPage *page)
{
	page->problem = NULL;
	page->count = 0;
	if (!rpf_copy_page(&index->pager, block, page->copy.data))
		return;
	/* Records that came after the metapage was read may depend on the first array's length. */
	if (index->frame == NULL)
		rpf_read_meta(index);
	page->problem = rpf_page_problem(page->copy.data);
	if (page->problem == NULL)
		page->problem = decode_records(&index->meta, block, page);
}

bool
rpf_has_whole_code(RpfIndex *index, const RpfRow *row)
{
	RpfChunkReader reader = {.kind = RPF_ROW_CHUNK};

	if (!row->is_chunked)
		return true;
	reader.next = row->first_chunk;
	reader.size = rpf_code_size(row->point.code.length, row->point.code.bits);
	return rpf_read_chunks(index, &reader).outcome == RPF_FOUND;
}

bool
rpf_is_in_store(RpfIndex *index, RpfRowId id)
{
	RpfRecord record;

	if (rpf_look_up_carefully(index, id, &record).outcome != RPF_FOUND)
		return false;
	rpf_unlock_page(&index->pager);
	return record.kind == RPF_ROW;
}
