#include "postgres.h"

#include "storage/space.h"
#include "storage/store.h"

/* The last chunk goes first, so that no link ever leads to a record that is not there yet. */
RpfLink
rpf_write_chunks(RpfIndex *index, RpfKind kind, const ItemPointerData *tid, const void *bytes,
				 size_t size)
{
	PGAlignedBlock space;
	RpfChunkRecord *chunk = (RpfChunkRecord *) space.data;

	*chunk = (RpfChunkRecord){.header.kind = kind};
	if (tid != NULL)
		chunk->tid = *tid;
	while (size > 0)
	{
		size_t part = Min(size, RPF_MAX_CHUNK);

		size -= part;
		memcpy(chunk->data, (const char *) bytes + size, part);
		chunk->next = rpf_add_record(index, &chunk->header, sizeof(*chunk) + part);
	}
	return chunk->next;
}

bool
rpf_read_chunks(RpfIndex *index, RpfLink link, RpfKind kind, void *bytes, size_t size,
				RpfLinks *links)
{
	for (size_t done = 0; done < size;)
	{
		RpfRecord record;
		size_t part;

		if (!rpf_lock_record(index, link, BUFFER_LOCK_SHARE, &record))
			return false;
		part = record.size - sizeof(RpfChunkRecord);
		if (record.header->kind != kind || part > size - done ||
			rpf_link_is_null(record.chunk->next) != (done + part == size))
			rpf_corrupted(index, link.block, "chunk does not fit its chain");
		if (bytes != NULL)
			memcpy((char *) bytes + done, record.chunk->data, part);
		if (links != NULL)
			*RPF_APPEND(links) = link;
		done += part;
		link = record.chunk->next;
		rpf_unlock(index);
	}
	return true;
}

bool
rpf_chunks_are_sound(RpfIndex *index, const RpfMeta *meta, RpfLink link, RpfKind kind, void *bytes,
					 size_t size)
{
	size_t done = 0;
	PGAlignedBlock page;

	while (!rpf_link_is_null(link))
	{
		RpfRecord record;
		size_t part;

		if (!rpf_copy_page(index, link.block, page.data) || rpf_decode_page(page.data) != NULL ||
			rpf_decode_record(meta, page.data, link.slot, &record) != NULL ||
			record.header == NULL || record.header->generation != link.generation)
			return false;
		part = record.size - sizeof(RpfChunkRecord);
		if (record.header->kind != kind || part > size - done)
			return false;
		if (bytes != NULL)
			memcpy((char *) bytes + done, record.chunk->data, part);
		done += part;
		link = record.chunk->next;
	}
	return done == size;
}

uint64
rpf_write_row(RpfIndex *index, const RpfRow *row)
{
	PGAlignedBlock space;
	RpfRowRecord *record = (RpfRowRecord *) space.data;
	const RpfCode *code = &row->point.code;
	size_t size = row->list == 0 ? rpf_code_size(code->length, code->bits) : 0;
	RpfLink link;

	*record =
		(RpfRowRecord){.header = {.kind = RPF_ROW, .tree = (int16) row->list}, .tid = row->tid};
	if (row->list == 0)
	{
		record->header.bits = code->bits;
		record->scale = code->scale;
		record->error = row->point.error;
		record->norm = row->point.norm;
	}
	if (size > RPF_MAX_INLINE_CODE)
	{
		link = rpf_write_chunks(index, RPF_ROW_CHUNK, &row->tid, code->data, size);
		size = sizeof(link);
		memcpy(record->data, &link, size);
	}
	else if (size > 0)
		memcpy(record->data, code->data, size);
	link = rpf_add_record(index, &record->header, sizeof(*record) + size);
	return rpf_id(link.block, link.slot);
}

RpfLink
rpf_row_chunks(const RpfMeta *meta, const RpfRowRecord *record)
{
	RpfLink link = {0};

	if (rpf_row_code(meta, record).code.data == NULL)
		memcpy(&link, record->data, sizeof(link));
	return link;
}

static void
view_row(const RpfIndex *index, const RpfRowRecord *record, RpfRow *row)
{
	row->tid = record->tid;
	row->list = Min(record->header.tree, 0);
	row->point = rpf_row_code(&index->meta, record);
}

static bool
assemble_code(RpfIndex *index, RpfLink chunks, RpfCode *code)
{
	if (index->long_code == NULL)
		index->long_code = MemoryContextAlloc(index->context, rpf_code_size(code->length, 32));
	code->data = index->long_code;
	return rpf_read_chunks(index, chunks, RPF_ROW_CHUNK, index->long_code,
						   rpf_code_size(code->length, code->bits), NULL);
}

/*
 * Leaves name rows without a generation. A slot that VACUUM freed after the leaf was read can
 * only hold another kind of record, or a row too new for the reader's snapshot.
 */
static bool
lock_row_record(RpfIndex *index, uint64 id, RpfRecord *record)
{
	if (!rpf_lock_slot(index, id, BUFFER_LOCK_SHARE, record))
		return false;
	if (record->header->kind == RPF_ROW)
		return true;
	rpf_unlock(index);
	return false;
}

bool
rpf_lock_row(RpfIndex *index, uint64 id, RpfRow *row)
{
	RpfRecord record;
	RpfLink chunks;

	if (!lock_row_record(index, id, &record))
		return false;
	view_row(index, record.row, row);
	if (row->point.code.data != NULL)
		return true;

	chunks = rpf_row_chunks(&index->meta, record.row);
	rpf_unlock(index);
	if (!assemble_code(index, chunks, &row->point.code))
		return false;
	LockBuffer(index->buffer, BUFFER_LOCK_SHARE); /* for the caller to undo */
	return true;
}

bool
rpf_read_row_address(RpfIndex *index, uint64 id, RpfRow *row)
{
	RpfRecord record;

	if (!lock_row_record(index, id, &record))
		return false;
	view_row(index, record.row, row);
	row->point.code.data = NULL;
	rpf_unlock(index);
	return true;
}

bool
rpf_sweep_next_row(RpfSweep *sweep, bool with_code, RpfRow *row)
{
	RpfIndex *index = sweep->index;

	while (rpf_sweep_next(sweep))
	{
		if (sweep->record.header->kind != RPF_ROW)
			continue;
		view_row(index, sweep->record.row, row);
		if (!with_code || row->point.code.data != NULL ||
			assemble_code(index, rpf_row_chunks(&index->meta, sweep->record.row), &row->point.code))
			return true;
	}
	return false;
}
