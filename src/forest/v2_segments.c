#include "postgres.h"

#include "forest/decode.h"
#include "forest/entries.h"
#include "forest/v2_segments.h"

#define MIN_BARE_CAPACITY 4

RpfSegmentView
rpf_view_segment(const RpfMeta *meta, const RpfV1Segment *segment)
{
	return segment->header.kind == RPF_V2_SEGMENT ? rpf_v2_view_segment(meta, segment)
												  : rpf_v1_view_segment(meta, segment);
}

/* In both kinds the rows' columns come last. */
size_t
rpf_segment_size(const RpfMeta *meta, const RpfV1Segment *segment)
{
	return rpf_view_segment(meta, segment).columns.data - (const uint8 *) segment +
		   (size_t) meta->column_bytes * segment->capacity;
}

void
rpf_init_segment(const RpfMeta *meta, RpfV1Segment *segment, int tree, int64 capacity)
{
	bool is_tiled = rpf_tree_has_centres(meta, tree);
	int bits = rpf_tree_short_bits(meta, tree);

	capacity = Max(capacity, bits > 0 ? RPF_V1_MIN_CODED_CAPACITY : MIN_BARE_CAPACITY);
	capacity = Min(is_tiled || meta->column_bytes > 0 ? RPF_ROUND_TO_LANES(capacity) : capacity,
				   rpf_segment_capacity(meta, tree));
	*segment = (RpfV1Segment){.header = {.kind = is_tiled ? RPF_V2_SEGMENT : RPF_V1_SEGMENT,
										 .bits = (uint8) bits,
										 .tree = (int16) tree},
							  .capacity = (uint16) capacity};
	memset(segment->data, 0, rpf_segment_size(meta, segment) - sizeof(*segment));
}

void
rpf_push_entry(const RpfMeta *meta, RpfV1Segment *segment, const RpfMember *member,
			   const RpfShortCode *entry)
{
	RpfSegmentView view = rpf_view_segment(meta, segment);

	((RpfPackedId *) view.rows)[segment->count] = rpf_pack_id(member->id);
	rpf_planes_put(view.columns, segment->count, member->columns);
	rpf_put_entry(&view, segment->count++, entry);
}
