/*
 * From bytes to descriptions and views, in whichever format an index has. Nothing here trusts the
 * page or calls into the server. The decoders return NULL, or a description of the damage.
 */
#ifndef RPF_DECODE_H
#define RPF_DECODE_H

#include "forest/views.h"

/* Whether a page is the metapage of a format that this library cannot read, and if so which. */
extern bool rpf_is_unreadable_format(const char *page, uint32 *version);

/* Leaves *meta as it was if there is a problem. An unreadable format is one. */
extern const char *rpf_decode_meta(const char *page, RpfMeta *meta);

/* Write a description over an initialised page, or over the metapage that it came from. */
extern void rpf_encode_meta(const RpfMeta *meta, char *page);

/* Fill in a record from record->stored, which is not empty. */
extern const char *rpf_decode_record(const RpfMeta *meta, RpfRecord *record);

static inline bool
rpf_slot_is_empty(const RpfRecord *record)
{
	return record->stored.bytes == NULL;
}

/* Decode a slot, which may be empty. The page's header must have passed its check. */
static inline const char *
rpf_decode_slot(const RpfMeta *meta, const char *page, OffsetNumber slot, RpfRecord *record)
{
	const char *problem = rpf_read_slot(page, slot, &record->stored);

	return problem != NULL || rpf_slot_is_empty(record) ? problem : rpf_decode_record(meta, record);
}

/* The most rows that one segment of a tree can hold. */
extern int rpf_segment_capacity(const RpfMeta *meta, int tree);

/* What fills a page if rows have no columns. Those do not change what a leaf should hold. */
extern int rpf_default_leaf_size_by_cuts(const RpfMeta *meta);

#endif
