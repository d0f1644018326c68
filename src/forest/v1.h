/*
 * The bytes of format 1, which are released and never change. docs/storage.md explains them, and
 * forest/views.h the fields. Only the .c files of forest/ may include this.
 */
#ifndef RPF_V1_H
#define RPF_V1_H

#include "forest/views.h"

#define RPF_V1_MAGIC 0x52504654

/* The codes of RpfV1Meta's bytes. */
enum
{
	RPF_V1_L2 = 1,
	RPF_V1_COSINE = 2,
	RPF_V1_IP = 3
};

StaticAssertDecl(RPF_DIRECTION_RANDOM == 1 && RPF_DIRECTION_REFINED == 2 && RPF_CUT_UNIFORM == 1 &&
					 RPF_CUT_MEDIAN == 2 && RPF_CUT_BALANCED == 3,
				 "format 1 stores the rules of a split by these numbers");
StaticAssertDecl(RPF_UPKEEP_DUE == 0 && RPF_UPKEEP_BEGUN == 1 && RPF_UPKEEP_DONE == 2,
				 "format 1 stores upkeep by these numbers, and version 1.0 always wrote zero");
StaticAssertDecl(RPF_ROW_TOO_FAR == 1 && RPF_ROW_NO_DIRECTION == 2 && RPF_ROW_NULL == 3,
				 "format 1 stores the lists as trees -1, -2 and -3");

#define RPF_V1_LISTS 3

/* The room for a calibration. Its rule, which forest/v2.h stores, says what the numbers mean. */
#define RPF_V1_BANDS 6
#define RPF_V1_THRESHOLDS (RPF_V1_BANDS * 8 * 3)

/* The metapage's contents. Every format begins with the same two fields. */
typedef struct RpfV1Meta
{
	uint32 magic;
	uint32 version;
	uint8 metric;
	uint8 direction;
	uint8 cut;
	uint8 zero;
	uint16 trees;
	uint16 tries;
	int32 seed;
	int32 dimensions;
	int32 leaf_size;
	uint32 short_bits;
	RpfLink frame;
	float spacing;
	float max_norm;
	float max_error;
	uint64 rows_added;
	uint64 rows_removed;
	uint64 calibrated_rows;
	float aim_norm; /* only rule 0 used it */
	uint32 bands;
	float thresholds[RPF_V1_THRESHOLDS];
	uint8 upkeep;
	uint8 reserved[63];
	RpfLink roots[RPF_V1_LISTS + RPF_MAX_TREES];
} RpfV1Meta;

RPF_ASSERT_OFFSET(RpfV1Meta, magic, 0);
RPF_ASSERT_OFFSET(RpfV1Meta, version, 4);
RPF_ASSERT_OFFSET(RpfV1Meta, metric, 8);
RPF_ASSERT_OFFSET(RpfV1Meta, direction, 9);
RPF_ASSERT_OFFSET(RpfV1Meta, cut, 10);
RPF_ASSERT_OFFSET(RpfV1Meta, zero, 11);
RPF_ASSERT_OFFSET(RpfV1Meta, trees, 12);
RPF_ASSERT_OFFSET(RpfV1Meta, tries, 14);
RPF_ASSERT_OFFSET(RpfV1Meta, seed, 16);
RPF_ASSERT_OFFSET(RpfV1Meta, dimensions, 20);
RPF_ASSERT_OFFSET(RpfV1Meta, leaf_size, 24);
RPF_ASSERT_OFFSET(RpfV1Meta, short_bits, 28);
RPF_ASSERT_OFFSET(RpfV1Meta, frame, 32);
RPF_ASSERT_OFFSET(RpfV1Meta, spacing, 44);
RPF_ASSERT_OFFSET(RpfV1Meta, max_norm, 48);
RPF_ASSERT_OFFSET(RpfV1Meta, max_error, 52);
RPF_ASSERT_OFFSET(RpfV1Meta, rows_added, 56);
RPF_ASSERT_OFFSET(RpfV1Meta, rows_removed, 64);
RPF_ASSERT_OFFSET(RpfV1Meta, calibrated_rows, 72);
RPF_ASSERT_OFFSET(RpfV1Meta, aim_norm, 80);
RPF_ASSERT_OFFSET(RpfV1Meta, bands, 84);
RPF_ASSERT_OFFSET(RpfV1Meta, thresholds, 88);
RPF_ASSERT_OFFSET(RpfV1Meta, upkeep, 664);
RPF_ASSERT_OFFSET(RpfV1Meta, roots, 728);
RPF_ASSERT_SIZE(RpfV1Meta, TYPEALIGN(ALIGNOF_DOUBLE, 3836));

typedef enum RpfV1Kind
{
	RPF_V1_ROW = 1,
	RPF_V1_ROW_CHUNK = 2,
	RPF_V1_FRAME_CHUNK = 3,
	RPF_V1_NODE = 4,
	RPF_V1_LEAF = 5,
	RPF_V1_SEGMENT = 6
} RpfV1Kind;

typedef struct RpfV1Header
{
	uint32 generation;
	uint8 kind;
	uint8 bits; /* of each element of the code that follows; zero if there is none */
	int16 tree; /* in a row: its list, or zero */
} RpfV1Header;

RPF_ASSERT_OFFSET(RpfV1Header, generation, 0);
RPF_ASSERT_OFFSET(RpfV1Header, kind, 4);
RPF_ASSERT_OFFSET(RpfV1Header, bits, 5);
RPF_ASSERT_OFFSET(RpfV1Header, tree, 6);
RPF_ASSERT_SIZE(RpfV1Header, 8);

/*
 * Followed by the row's code or, if that does not fit a page, a link to chunks of it. In format 2
 * its columns come last.
 */
typedef struct RpfV1Row
{
	RpfV1Header header;
	ItemPointerData tid;
	uint16 fingerprint; /* version 1.0 wrote zero */
	float scale;
	float error;
	float norm;
	char data[FLEXIBLE_ARRAY_MEMBER];
} RpfV1Row;

RPF_ASSERT_OFFSET(RpfV1Row, tid, 8);
RPF_ASSERT_OFFSET(RpfV1Row, scale, 16);
RPF_ASSERT_OFFSET(RpfV1Row, error, 20);
RPF_ASSERT_OFFSET(RpfV1Row, norm, 24);
RPF_ASSERT_SIZE(RpfV1Row, 28);

static inline bool
rpf_v1_is_chunked(const RpfMeta *meta, size_t code_size)
{
	return sizeof(RpfV1Row) + code_size + meta->column_bytes > RPF_MAX_RECORD_SIZE;
}

/* The frame's chunks hold its scale and then its origin, as doubles. */
typedef struct RpfV1Chunk
{
	RpfV1Header header;
	ItemPointerData tid;
	uint16 unused;
	RpfLink next;
	char data[FLEXIBLE_ARRAY_MEMBER];
} RpfV1Chunk;

RPF_ASSERT_OFFSET(RpfV1Chunk, tid, 8);
RPF_ASSERT_OFFSET(RpfV1Chunk, next, 16);
RPF_ASSERT_SIZE(RpfV1Chunk, 28);

#define RPF_V1_MAX_CHUNK (RPF_MAX_RECORD_SIZE - sizeof(RpfV1Chunk))

/* Followed by a refined direction (8 bits) or the 64-bit seed of a random one (no bits). */
typedef struct RpfV1Node
{
	RpfV1Header header;
	RpfLink children[2];
	uint32 tier; /* in format 1, its depth */
	uint32 built_rows;
	uint32 built_leaves;
	float cut;
	float scale;
	char data[FLEXIBLE_ARRAY_MEMBER];
} RpfV1Node;

RPF_ASSERT_OFFSET(RpfV1Node, children, 8);
RPF_ASSERT_OFFSET(RpfV1Node, tier, 32);
RPF_ASSERT_OFFSET(RpfV1Node, built_rows, 36);
RPF_ASSERT_OFFSET(RpfV1Node, built_leaves, 40);
RPF_ASSERT_OFFSET(RpfV1Node, cut, 44);
RPF_ASSERT_OFFSET(RpfV1Node, scale, 48);
RPF_ASSERT_SIZE(RpfV1Node, 52);

/* Followed by the code of the leaf's centre, unless it is bare. */
typedef struct RpfV1Leaf
{
	RpfV1Header header;
	RpfLink newest_segment;
	uint32 tier;
	uint32 built_rows;
	float spread;
	float radius;
	float scale;
	char data[FLEXIBLE_ARRAY_MEMBER];
} RpfV1Leaf;

RPF_ASSERT_OFFSET(RpfV1Leaf, newest_segment, 8);
RPF_ASSERT_OFFSET(RpfV1Leaf, tier, 20);
RPF_ASSERT_OFFSET(RpfV1Leaf, built_rows, 24);
RPF_ASSERT_OFFSET(RpfV1Leaf, spread, 28);
RPF_ASSERT_OFFSET(RpfV1Leaf, radius, 32);
RPF_ASSERT_OFFSET(RpfV1Leaf, scale, 36);
RPF_ASSERT_SIZE(RpfV1Leaf, 40);

/*
 * Followed by arrays of `capacity` elements: the units, radii and scales of RpfShortCodes unless
 * the leaf is bare, then the rows' packed ids. In format 2 the planes of their columns come last,
 * and if there are any, the capacity is a multiple of RPF_LANES.
 */
typedef struct RpfV1Segment
{
	RpfV1Header header;
	RpfLink older;
	uint32 position;
	uint32 older_rows;
	uint16 count;
	uint16 capacity;
	char data[FLEXIBLE_ARRAY_MEMBER];
} RpfV1Segment;

RPF_ASSERT_OFFSET(RpfV1Segment, older, 8);
RPF_ASSERT_OFFSET(RpfV1Segment, position, 20);
RPF_ASSERT_OFFSET(RpfV1Segment, older_rows, 24);
RPF_ASSERT_OFFSET(RpfV1Segment, count, 28);
RPF_ASSERT_OFFSET(RpfV1Segment, capacity, 30);
RPF_ASSERT_SIZE(RpfV1Segment, 32);

/* From this capacity on, what kernels read past an array's end is still inside the record. */
#define RPF_V1_MIN_CODED_CAPACITY RPF_LANES

StaticAssertDecl(sizeof(RpfV1Row) == RPF_MIN_RECORD_SIZE, "a row without a code is the smallest");
StaticAssertDecl(RPF_MAX_SKETCH == 1536 && RPF_LANES == 16, "the sizes of records depend on these");
StaticAssertDecl(sizeof(RpfV1Leaf) + sizeof(float) * RPF_MAX_SKETCH <= RPF_MAX_RECORD_SIZE,
				 "rpforest needs pages of at least 8 kB");

/* No stored norm, distance or scale is negative, NaN or much beyond a point's largest norm. */
static inline bool
rpf_v1_is_length(float value)
{
	return value >= 0 && value <= (float) (16 * RPF_MAX_NORM);
}

/* What one row takes in a segment. */
static inline size_t
rpf_v1_entry_size(int sketch, int short_bits)
{
	size_t coded = sizeof(uint32) * rpf_unit_count(sketch, short_bits) + 2 * sizeof(float);

	return sizeof(RpfPackedId) + (short_bits > 0 ? coded : 0);
}

/* Without columns. */
static inline int
rpf_v1_page_capacity(int sketch, int short_bits)
{
	return (int) ((RPF_MAX_RECORD_SIZE - sizeof(RpfV1Segment)) /
				  rpf_v1_entry_size(sketch, short_bits));
}

static inline RpfV1Meta *
rpf_v1_meta(const char *page)
{
	return (RpfV1Meta *) (page + MAXALIGN(SizeOfPageHeaderData));
}

/* As the functions of forest/decode.h. A metapage is decoded only if it has no problem. */
extern const char *rpf_v1_meta_problem(const char *page);
extern void rpf_v1_decode_meta(const char *page, RpfMeta *meta);
extern void rpf_v1_encode_meta(const RpfMeta *meta, char *page);
extern const char *rpf_v1_decode_row(const RpfMeta *meta, RpfRecord *record);
extern const char *rpf_v1_decode_record(const RpfMeta *meta, RpfRecord *record); /* not a row */

/* The checks of a segment that do not depend on how its entries are laid out. */
extern const char *rpf_v1_segment_problem(const RpfMeta *meta, const RpfV1Segment *stored,
										  size_t size, size_t entry_size);

/* The view of a segment that is known to be sound. */
extern RpfSegmentView rpf_v1_view_segment(const RpfMeta *meta, const RpfV1Segment *segment);

#endif
