/*
 * Checked views of pages and records. Nothing here trusts the page or calls into the server.
 * Each function returns NULL, or a description of the damage.
 */
#ifndef RPF_DECODE_H
#define RPF_DECODE_H

#include "storage/format.h"

typedef struct RpfRecord
{
	union
	{
		const RpfRecordHeader *header; /* NULL if the slot is empty */
		const RpfRowRecord *row;
		const RpfChunkRecord *chunk;
		const RpfNodeRecord *node;
		const RpfLeafRecord *leaf;
		const RpfSegmentRecord *segment;
	};
	size_t size;
} RpfRecord;

static inline int
rpf_slot_count(const char *page)
{
	return (int) ((((const PageHeaderData *) page)->pd_lower - SizeOfPageHeaderData) /
				  sizeof(ItemIdData));
}

static inline const RpfMeta *
rpf_page_meta(const char *page)
{
	return (const RpfMeta *) (page + MAXALIGN(SizeOfPageHeaderData));
}

extern const char *rpf_decode_page(const char *page);

/* The part of that which decoding a record depends on. It spares a search the page's far end. */
extern const char *rpf_decode_page_header(const char *page);

/* Every slot of a decoded page. The server's functions that add and compact trust them all. */
extern const char *rpf_decode_slots(const char *page);

/* Stops after the magic number if the format version is not this one. */
extern const char *rpf_decode_meta(const char *page);

/* The page must have passed rpf_decode_page(), and the metapage rpf_decode_meta(). */
extern const char *rpf_decode_record(const RpfMeta *meta, const char *page, OffsetNumber slot,
									 RpfRecord *record);

/* Views of decoded records. The data of a row in chunks is NULL. */
extern RpfRowCode rpf_row_code(const RpfMeta *meta, const RpfRowRecord *row);
extern RpfSplit rpf_node_split(const RpfNodeRecord *node);
extern RpfCode rpf_leaf_centre(const RpfMeta *meta, const RpfLeafRecord *leaf);
extern RpfShortCodes rpf_segment_codes(const RpfMeta *meta, const RpfSegmentRecord *segment);
extern const ItemPointerData *rpf_segment_rows(const RpfMeta *meta,
											   const RpfSegmentRecord *segment);

#endif
