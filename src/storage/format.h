/*
 * The bytes on disk. docs/storage.md explains them.
 *
 * Block 0 holds RpfMeta. Every other block is a standard slotted page of records, which never
 * change their slot.
 */
#ifndef RPF_FORMAT_H
#define RPF_FORMAT_H

#include "storage/bufpage.h"
#include "storage/itemptr.h"

#include "core/query.h"
#include "core/reach.h"
#include "core/split.h"

#define RPF_MAGIC 0x52504654
#define RPF_FORMAT_VERSION 1
#define RPF_PAGE_ID 0xFF8A
#define RPF_META_BLOCK 0

#define RPF_MAX_TREES 256
#define RPF_MAX_TRIES 1000
#define RPF_MAX_LEAF_SIZE 1000000

/* Rows that have no point are kept in lists: trees of one leaf, with negative numbers. */
#define RPF_LIST_TOO_FAR (-1)
#define RPF_LIST_NO_DIRECTION (-2)
#define RPF_LIST_NULL (-3)
#define RPF_LISTS 3

/* Leaves this small are bare: a centre would take more room and time than it saves. */
#define RPF_MAX_BARE_LEAF_SIZE 32

/* Names one record for ever: a slot's next occupant has another generation. */
typedef struct RpfLink
{
	BlockNumber block; /* zero in a null link, which stands for an empty subtree */
	uint32 generation;
	OffsetNumber slot;
	uint16 unused;
} RpfLink;

/* The special space of every page. */
typedef struct RpfPageTail
{
	uint32 generation; /* of the newest record that the page has held */
	uint16 unused;
	uint16 page_id;
} RpfPageTail;

#define RPF_MAX_RECORD_SIZE                                                                        \
	MAXALIGN_DOWN(BLCKSZ - SizeOfPageHeaderData - sizeof(ItemIdData) - sizeof(RpfPageTail))

/* PageRepairFragmentation handles no more. */
#define RPF_MAX_SLOTS ((int) ((BLCKSZ - SizeOfPageHeaderData) / 32))

/* Whether VACUUM's cleanup has anything to do. Zero is safe, and is what version 1.0 wrote. */
typedef enum RpfUpkeep
{
	RPF_UPKEEP_DUE,
	RPF_UPKEEP_BEGUN, /* and nothing has changed since, but it may have been cut short */
	RPF_UPKEEP_DONE
} RpfUpkeep;

typedef struct RpfMeta
{
	uint32 magic;
	uint32 version;

	/* Fixed when the index is built. */
	uint8 metric;
	uint8 direction;
	uint8 cut;
	uint8 filter_columns; /* reserved: zero */
	uint16 trees;
	uint16 tries;
	int32 seed;

	/* Fixed by options, or else by the first array; zero until then. */
	int32 dimensions;
	int32 leaf_size;
	uint32 short_bits; /* zero also if leaves are bare */
	RpfLink frame;

	float spacing;	   /* between neighbours when last measured; zero if unknown */
	RpfExtent extent;  /* only grows, and before the row that needs it is in any tree */
	uint64 rows_added; /* since calibration, roughly */
	uint64 rows_removed;
	RpfCalibration calibration;
	uint8 upkeep; /* an RpfUpkeep */
	uint8 reserved[63];
	RpfLink roots[RPF_LISTS + RPF_MAX_TREES];
} RpfMeta;

typedef enum RpfKind
{
	RPF_ROW = 1,
	RPF_ROW_CHUNK,
	RPF_FRAME_CHUNK,
	RPF_NODE,
	RPF_LEAF,
	RPF_SEGMENT
} RpfKind;

typedef struct RpfRecordHeader
{
	uint32 generation;
	uint8 kind;
	uint8 bits; /* of each element of the code that follows; zero if there is none */
	int16 tree; /* in a row: its list, or zero */
} RpfRecordHeader;

/* Followed by the row's code or, if that exceeds RPF_MAX_INLINE_CODE, a link to chunks of it. */
typedef struct RpfRowRecord
{
	RpfRecordHeader header;
	ItemPointerData tid;
	uint16 unused;
	float scale;
	float error;
	float norm;
	char data[FLEXIBLE_ARRAY_MEMBER];
} RpfRowRecord;

#define RPF_MAX_INLINE_CODE (RPF_MAX_RECORD_SIZE - sizeof(RpfRowRecord))

/* A piece of a long code, or of the frame: its scale and then its origin, as doubles. */
typedef struct RpfChunkRecord
{
	RpfRecordHeader header;
	ItemPointerData tid; /* of the row, so that VACUUM finds the chunks of an unfinished one */
	uint16 unused;
	RpfLink next;
	char data[FLEXIBLE_ARRAY_MEMBER];
} RpfChunkRecord;

#define RPF_MAX_CHUNK (RPF_MAX_RECORD_SIZE - sizeof(RpfChunkRecord))

/* Followed by a refined direction (8 bits) or the 64-bit seed of a random one (no bits). */
typedef struct RpfNodeRecord
{
	RpfRecordHeader header;
	RpfLink children[2];
	uint32 depth; /* rises by one along each link, so damage cannot make a cycle */
	uint32 built_rows;
	uint32 built_leaves;
	float cut;
	float scale;
	char data[FLEXIBLE_ARRAY_MEMBER];
} RpfNodeRecord;

/* Followed by the code of the leaf's centre, unless it is bare. */
typedef struct RpfLeafRecord
{
	RpfRecordHeader header;
	RpfLink newest; /* segment */
	uint32 depth;
	uint32 built_rows;
	float spread; /* the root mean square of the rows' distances from the centre */
	float radius; /* at least the largest of them */
	float scale;
	char data[FLEXIBLE_ARRAY_MEMBER];
} RpfLeafRecord;

/*
 * Some of a leaf's rows. Followed by arrays of `capacity` elements: the units, radii and scales
 * of RpfShortCodes unless the leaf is bare, then the addresses of the rows' records.
 */
typedef struct RpfSegmentRecord
{
	RpfRecordHeader header;
	RpfLink older;
	uint32 position;   /* the number of older segments */
	uint32 older_rows; /* in those when this one was added: a hint */
	uint16 count;
	uint16 capacity;
	char data[FLEXIBLE_ARRAY_MEMBER];
} RpfSegmentRecord;

/* From this capacity on, what kernels read past an array's end is still inside the record. */
#define RPF_MIN_CODED_CAPACITY RPF_LANES
#define RPF_MAX_CAPACITY ((int) (RPF_MAX_RECORD_SIZE / sizeof(ItemPointerData)))

StaticAssertDecl(sizeof(RpfLeafRecord) + sizeof(float) * RPF_MAX_SKETCH <= RPF_MAX_RECORD_SIZE,
				 "rpforest needs pages of at least 8 kB");

static inline size_t
rpf_entry_size(int sketch, int short_bits)
{
	size_t coded = sizeof(uint32) * rpf_unit_count(sketch, short_bits) + 2 * sizeof(float);

	return sizeof(ItemPointerData) + (short_bits > 0 ? coded : 0);
}

static inline int
rpf_page_capacity(int sketch, int short_bits)
{
	return (int) ((RPF_MAX_RECORD_SIZE - sizeof(RpfSegmentRecord)) /
				  rpf_entry_size(sketch, short_bits));
}

static inline int
rpf_tree_short_bits(const RpfMeta *meta, int tree)
{
	return tree < 0 ? 0 : (int) meta->short_bits;
}

/* The list for a row that was placed so; zero if it has a point. */
static inline int
rpf_placement_list(RpfPlacement placement)
{
	if (placement == RPF_PLACED)
		return 0;
	return placement == RPF_TOO_FAR ? RPF_LIST_TOO_FAR : RPF_LIST_NO_DIRECTION;
}

/* Inner product queries are brought to the norm that calibration used. */
static inline float
rpf_aim_norm(const RpfMeta *meta)
{
	return meta->calibration.bands > 0 ? meta->calibration.aim_norm : meta->extent.max_norm;
}

/* A search for a recall and its calibration must use the same trees. */
static inline int
rpf_searched_trees(const RpfMeta *meta)
{
	return Min(meta->trees, RPF_MAX_SEARCHED_TREES);
}

static inline bool
rpf_link_is_null(RpfLink link)
{
	return link.block == 0;
}

static inline bool
rpf_links_equal(RpfLink a, RpfLink b)
{
	return a.block == b.block && a.slot == b.slot && a.generation == b.generation;
}

/* An id is a block and slot as one number, which sorts in physical order. */
static inline uint64
rpf_id(BlockNumber block, OffsetNumber slot)
{
	return ((uint64) block << 16) | slot;
}

static inline BlockNumber
rpf_id_block(uint64 id)
{
	return (BlockNumber) (id >> 16);
}

static inline uint64
rpf_pointer_id(const ItemPointerData *pointer)
{
	return rpf_id(((BlockNumber) pointer->ip_blkid.bi_hi << 16) | pointer->ip_blkid.bi_lo,
				  pointer->ip_posid);
}

static inline ItemPointerData
rpf_id_pointer(uint64 id)
{
	return (ItemPointerData){{(uint16) (id >> 32), (uint16) (id >> 16)}, (OffsetNumber) id};
}

#endif
