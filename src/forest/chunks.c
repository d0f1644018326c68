#include "postgres.h"

#include "forest/chunks.h"
#include "forest/v1.h"
#include "page/space.h"

/* The last chunk goes first, so that no link ever leads to a record that is not there yet. */
RpfLink
rpf_write_chunks(RpfIndex *index, const ItemPointerData *tid, const void *bytes, size_t size)
{
	PGAlignedBlock space;
	RpfV1Chunk *chunk = (RpfV1Chunk *) space.data;

	*chunk = (RpfV1Chunk){.header.kind = tid != NULL ? RPF_V1_ROW_CHUNK : RPF_V1_FRAME_CHUNK};
	if (tid != NULL)
		chunk->tid = *tid;
	while (size > 0)
	{
		size_t part = Min(size, RPF_V1_MAX_CHUNK);

		size -= part;
		memcpy(chunk->data, (const char *) bytes + size, part);
		chunk->next = rpf_add_record(&index->pager, RPF_AREA_ROWS, chunk, sizeof(*chunk) + part);
	}
	return chunk->next;
}

/* No chunk is empty, so the loop ends even if damage has made the chain a circle. */
RpfLookup
rpf_read_chunks(RpfIndex *index, RpfChunkReader *reader)
{
	for (size_t done = 0; done < reader->size;)
	{
		RpfRecord record;
		RpfLookup lookup = rpf_look_up_link(index, reader->next, &record);
		const RpfChunkView *chunk = &record.chunk;
		bool fits;

		if (lookup.outcome != RPF_FOUND)
			return lookup;
		fits = record.kind == reader->kind && chunk->size <= reader->size - done &&
			   rpf_link_is_null(chunk->next) == (done + chunk->size == reader->size);
		if (fits && reader->bytes != NULL)
			memcpy((char *) reader->bytes + done, chunk->data, chunk->size);
		rpf_unlock_page(&index->pager);
		if (!fits)
			return (RpfLookup){RPF_DAMAGED, "chunk does not fit its chain"};
		if (reader->links != NULL)
			*RPF_APPEND(reader->links) = reader->next;
		done += chunk->size;
		reader->next = chunk->next;
	}
	return (RpfLookup){RPF_FOUND, NULL};
}
