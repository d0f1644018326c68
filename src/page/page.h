/*
 * What every page has, in every format, and the names of records.
 *
 * Block 0 is the metapage. Every other block is a standard slotted page of records, which never
 * change their slot. All that this layer knows of a record is that it begins with its generation.
 */
#ifndef RPF_PAGE_H
#define RPF_PAGE_H

#include "storage/bufpage.h"

#define RPF_PAGE_ID 0xFF8A
#define RPF_META_BLOCK 0

/* Pins a field of a struct that is stored, so that no edit or compiler can move it unnoticed. */
#define RPF_ASSERT_OFFSET(type, field, offset)                                                     \
	StaticAssertDecl(offsetof(type, field) == (offset), #type "." #field " has moved on disk")
#define RPF_ASSERT_SIZE(type, size)                                                                \
	StaticAssertDecl(sizeof(type) == (size), #type " has changed its size on disk")

/* The special space of every page. */
typedef struct RpfPageTail
{
	uint32 generation; /* of the newest record that the page has held */
	uint16 unused;
	uint16 page_id;
} RpfPageTail;

RPF_ASSERT_OFFSET(RpfPageTail, generation, 0);
RPF_ASSERT_OFFSET(RpfPageTail, page_id, 6);
RPF_ASSERT_SIZE(RpfPageTail, 8);

#define RPF_TAIL_OFFSET (BLCKSZ - sizeof(RpfPageTail))

#define RPF_MIN_RECORD_SIZE 28
#define RPF_MAX_RECORD_SIZE                                                                        \
	MAXALIGN_DOWN(BLCKSZ - SizeOfPageHeaderData - sizeof(ItemIdData) - sizeof(RpfPageTail))

/* PageRepairFragmentation() has room for as many slots as there can be heap tuples, and no more. */
#define RPF_MAX_SLOTS                                                                              \
	((int) ((BLCKSZ - SizeOfPageHeaderData) / (RPF_MIN_RECORD_SIZE + sizeof(ItemIdData))))

/* Names one record for ever: a slot's next occupant has another generation. */
typedef struct RpfLink
{
	BlockNumber block; /* a null link names the metapage, where no record can be */
	uint32 generation;
	OffsetNumber slot;
	uint16 unused;
} RpfLink;

RPF_ASSERT_OFFSET(RpfLink, block, 0);
RPF_ASSERT_OFFSET(RpfLink, generation, 4);
RPF_ASSERT_OFFSET(RpfLink, slot, 8);
RPF_ASSERT_SIZE(RpfLink, 12);

/* A block and a slot as one number, which sorts in physical order. It has no generation. */
typedef uint64 RpfRecordId;

/* The same in six bytes. */
typedef struct RpfPackedId
{
	uint16 block_high;
	uint16 block_low;
	OffsetNumber slot;
} RpfPackedId;

RPF_ASSERT_OFFSET(RpfPackedId, block_high, 0);
RPF_ASSERT_OFFSET(RpfPackedId, block_low, 2);
RPF_ASSERT_SIZE(RpfPackedId, 6);

static inline RpfRecordId
rpf_id(BlockNumber block, OffsetNumber slot)
{
	return ((uint64) block << 16) | slot;
}

static inline BlockNumber
rpf_id_block(RpfRecordId id)
{
	return (BlockNumber) (id >> 16);
}

static inline OffsetNumber
rpf_id_slot(RpfRecordId id)
{
	return (OffsetNumber) id;
}

static inline RpfPackedId
rpf_pack_id(RpfRecordId id)
{
	return (RpfPackedId){(uint16) (id >> 32), (uint16) (id >> 16), rpf_id_slot(id)};
}

static inline RpfRecordId
rpf_unpack_id(RpfPackedId packed)
{
	return rpf_id(((BlockNumber) packed.block_high << 16) | packed.block_low, packed.slot);
}

static inline RpfRecordId
rpf_link_id(RpfLink link)
{
	return rpf_id(link.block, link.slot);
}

static inline bool
rpf_link_is_null(RpfLink link)
{
	return link.block == RPF_META_BLOCK;
}

static inline bool
rpf_links_equal(RpfLink a, RpfLink b)
{
	return a.block == b.block && a.slot == b.slot && a.generation == b.generation;
}

/* These two are for sorting and searching. */
static inline int
rpf_compare_ids(const void *a, const void *b)
{
	RpfRecordId first = *(const RpfRecordId *) a;
	RpfRecordId second = *(const RpfRecordId *) b;

	return (first > second) - (first < second);
}

static inline int
rpf_compare_links(const void *a, const void *b)
{
	const RpfLink *first = a;
	const RpfLink *second = b;
	RpfRecordId ids[2] = {rpf_link_id(*first), rpf_link_id(*second)};

	if (ids[0] != ids[1])
		return rpf_compare_ids(&ids[0], &ids[1]);
	return (first->generation > second->generation) - (first->generation < second->generation);
}

#endif
