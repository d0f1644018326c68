/* Filling in segments of either kind, for the files that write leaves. */
#ifndef RPF_V2_SEGMENTS_H
#define RPF_V2_SEGMENTS_H

#include "forest/v2.h"

/* The view of a segment that is known to be sound. Its arrays may be written if the segment may. */
extern RpfSegmentView rpf_view_segment(const RpfMeta *meta, const RpfV1Segment *segment);

extern size_t rpf_segment_size(const RpfMeta *meta, const RpfV1Segment *segment);

/* Make an empty one, as near to this capacity as its kind and a page allow. */
extern void rpf_init_segment(const RpfMeta *meta, RpfV1Segment *segment, int tree, int64 capacity);

/* There must be room. */
extern void rpf_push_entry(const RpfMeta *meta, RpfV1Segment *segment, const RpfMember *member,
						   const RpfShortCode *entry);

#endif
