/* A row's entry in a leaf is its short code, in the layout that the tree's routing uses. */
#ifndef RPF_ENTRIES_H
#define RPF_ENTRIES_H

#include "forest/views.h"

/* The centre has no bits if the leaf is bare. The entry is then all zeros, and is kept nowhere. */
static inline void
rpf_encode_entry(const RpfMeta *meta, const RpfCode *centre, const RpfCode *row,
				 RpfShortCode *entry)
{
	if (centre->bits == 0)
		*entry = (RpfShortCode){0};
	else if (rpf_has_centres(meta))
		rpf_tile_encode(row, centre, meta->short_bits, rpf_metric_is_product(meta->metric), entry);
	else
		rpf_short_encode_row(row, centre, meta->short_bits, entry);
}

static inline void
rpf_put_entry(const RpfSegmentView *segment, int position, const RpfShortCode *entry)
{
	if (segment->tiles.bits > 0)
		rpf_tiles_put(&segment->tiles, position, entry);
	else if (segment->codes.bits > 0)
		rpf_short_codes_put(&segment->codes, position, entry);
}

static inline void
rpf_get_entry(const RpfSegmentView *segment, int position, RpfShortCode *entry)
{
	if (segment->tiles.bits > 0)
		rpf_tiles_get(&segment->tiles, position, entry);
	else if (segment->codes.bits > 0)
		rpf_short_codes_get(&segment->codes, position, entry);
}

/* Every kernel set gives the same bits, so entries can be compared exactly. Radii are not. */
static inline bool
rpf_entries_equal(const RpfShortCode *a, const RpfShortCode *b, int sketch, int bits)
{
	return a->scale == b->scale && a->constant == b->constant &&
		   memcmp(a->units, b->units, sizeof(uint32) * rpf_unit_count(sketch, bits)) == 0;
}

#endif
