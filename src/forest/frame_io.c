/* Only the scale and the origin are stored, in that order. The rotation follows from the seed. */
#include "postgres.h"

#include "forest/chunks.h"
#include "forest/frame_io.h"
#include "page/space.h"

static size_t
stored_size(int dimensions)
{
	return sizeof(double) * (1 + (size_t) dimensions);
}

RpfLink
rpf_write_frame(RpfIndex *index, const RpfFrame *frame)
{
	double *stored = palloc(stored_size(frame->dimensions));
	RpfLink link;

	stored[0] = frame->scale;
	memcpy(stored + 1, frame->origin, sizeof(double) * frame->dimensions);
	link = rpf_write_chunks(index, NULL, stored, stored_size(frame->dimensions));
	pfree(stored);
	rpf_flush_bulk(&index->pager);
	return link;
}

static RpfChunkReader
frame_reader(const RpfMeta *meta)
{
	return (RpfChunkReader){meta->frame, RPF_FRAME_CHUNK, stored_size(meta->dimensions)};
}

/* Nothing frees a frame that the metapage names, so a chunk that has gone is damage too. */
static void
read_or_fail(RpfIndex *index, RpfChunkReader *reader)
{
	RpfLookup lookup = rpf_read_chunks(index, reader);

	if (lookup.outcome == RPF_DAMAGED)
		rpf_corrupted(index, reader->next.block, lookup.problem);
	if (lookup.outcome == RPF_GONE)
		rpf_corrupted(index, index->meta.frame.block, RPF_BAD_FRAME);
}

static bool
is_valid(const double *stored, int dimensions)
{
	RpfVector values = {stored, 1 + dimensions, RPF_FLOAT64};

	return rpf_find_non_finite(&values) < 0 && stored[0] > 0;
}

static void
read_frame(RpfIndex *index, RpfFrame *frame)
{
	const RpfMeta *meta = &index->meta;
	RpfChunkReader reader = frame_reader(meta);
	double *stored = reader.bytes = palloc(reader.size);

	read_or_fail(index, &reader);
	if (!is_valid(stored, meta->dimensions))
		rpf_corrupted(index, meta->frame.block, RPF_BAD_FRAME);
	rpf_frame_init(frame, meta->metric, meta->dimensions, (uint32) meta->seed);
	frame->scale = stored[0];
	memcpy(frame->origin, stored + 1, sizeof(double) * meta->dimensions);
	pfree(stored);
}

/* The result is a copy, because the relation's cache may go at any time. */
RpfFrame *
rpf_load_frame(RpfIndex *index)
{
	size_t size = rpf_frame_size(index->meta.dimensions);
	RpfFrame *frame = MemoryContextAlloc(index->context, size);
	const RpfFrame *cached = rpf_cached_value(&index->pager);

	if (cached != NULL && cached->dimensions == index->meta.dimensions)
		return memcpy(frame, cached, size);
	read_frame(index, frame);
	rpf_cache_value(&index->pager, frame, size);
	return frame;
}

bool
rpf_frame_is_sound(RpfIndex *index)
{
	RpfChunkReader reader = frame_reader(&index->meta);
	bool is_sound;

	reader.bytes = palloc(reader.size);
	is_sound = rpf_read_chunks(index, &reader).outcome == RPF_FOUND &&
			   is_valid(reader.bytes, index->meta.dimensions);
	pfree(reader.bytes);
	return is_sound;
}

void
rpf_list_frame_chunks(RpfIndex *index, RpfLinks *links)
{
	RpfChunkReader reader = frame_reader(&index->meta);

	reader.links = links;
	read_or_fail(index, &reader);
}
