/*
 * What format 2 adds to forest/v1.h: some fields of the metapage, directories, and the records of
 * trees of centres. Only the .c files of forest/ may include this.
 */
#ifndef RPF_V2_H
#define RPF_V2_H

#include "forest/v1.h"

/*
 * The metapage's reserved bytes, from the one before them. Version 1.0 left them zero, which is
 * right for each field, so an index of format 1 may have any but the routing and the columns.
 */
typedef struct RpfV2Meta
{
	uint8 upkeep; /* format 1's */
	uint8 routing;
	uint8 threshold_rule;
	uint8 example_type;
	uint16 example_count;
	uint16 example_length;
	RpfLink examples; /* chunks, of the same kind as the frame's */
	float recent_norm;
	float recent_error;
	uint32 strays;
	uint8 has_key;
	uint8 unused;
	uint16 column_bytes;
	RpfLink roster;
} RpfV2Meta;

RPF_ASSERT_OFFSET(RpfV2Meta, routing, 1);
RPF_ASSERT_OFFSET(RpfV2Meta, threshold_rule, 2);
RPF_ASSERT_OFFSET(RpfV2Meta, example_type, 3);
RPF_ASSERT_OFFSET(RpfV2Meta, example_count, 4);
RPF_ASSERT_OFFSET(RpfV2Meta, example_length, 6);
RPF_ASSERT_OFFSET(RpfV2Meta, examples, 8);
RPF_ASSERT_OFFSET(RpfV2Meta, recent_norm, 20);
RPF_ASSERT_OFFSET(RpfV2Meta, recent_error, 24);
RPF_ASSERT_OFFSET(RpfV2Meta, strays, 28);
RPF_ASSERT_OFFSET(RpfV2Meta, has_key, 32);
RPF_ASSERT_OFFSET(RpfV2Meta, column_bytes, 34);
RPF_ASSERT_OFFSET(RpfV2Meta, roster, 36);
StaticAssertDecl(RPF_ROSTER + 4 == 0, "format 2 stores the roster as tree -4");
StaticAssertDecl(RPF_FLOAT32 == 0 && RPF_FLOAT64 == 1,
				 "format 2 stores the examples' type by these numbers");
StaticAssertDecl(RPF_BANDS == 2 && RPF_LEVELS == 8,
				 "rule 1 begins the metapage's thresholds with two bands of eight priorities");
StaticAssertDecl(RPF_ROUTING_CUTS == 0 && RPF_ROUTING_CENTRES == 1 && RPF_ROUTING_UNDECIDED == 2,
				 "format 2 stores the routing by these numbers");

/* In an index with a key, these follow its own priorities among the metapage's thresholds. */
typedef struct RpfV2SizeClass
{
	uint32 least_rows; /* zero in those after the last */
	uint32 bands;
	float priorities[RPF_BANDS][RPF_LEVELS];
} RpfV2SizeClass;

RPF_ASSERT_SIZE(RpfV2SizeClass, 72);
StaticAssertDecl(RPF_MAX_SIZE_CLASSES == 7, "so many fit the room for thresholds");

static inline RpfV2SizeClass *
rpf_v2_size_classes(const char *page)
{
	return (RpfV2SizeClass *) (rpf_v1_meta(page)->thresholds + RPF_BANDS * RPF_LEVELS);
}

static inline RpfV2Meta *
rpf_v2_meta(const char *page)
{
	return (RpfV2Meta *) ((char *) rpf_v1_meta(page) + offsetof(RpfV1Meta, upkeep));
}

typedef enum RpfV2Kind
{
	RPF_V2_NODE = 7,
	RPF_V2_SEGMENT = 8,
	RPF_V2_KEY_NODE = 9
} RpfV2Kind;

/* A node of a directory. Followed by its children's lowest keys, their links and their tallies. */
typedef struct RpfV2KeyNode
{
	RpfV1Header header;
	uint32 tier;
	uint16 count;
	uint16 unused;
	RpfKey high;
	RpfKey lows[FLEXIBLE_ARRAY_MEMBER];
} RpfV2KeyNode;

RPF_ASSERT_OFFSET(RpfV2KeyNode, tier, 8);
RPF_ASSERT_OFFSET(RpfV2KeyNode, count, 12);
RPF_ASSERT_OFFSET(RpfV2KeyNode, high, 16);
RPF_ASSERT_SIZE(RpfV2KeyNode, 24);
RPF_ASSERT_OFFSET(RpfKeyTally, added, 4);
RPF_ASSERT_OFFSET(RpfKeyTally, open_page, 8);
RPF_ASSERT_SIZE(RpfKeyTally, 12);

static inline size_t
rpf_v2_key_node_size(int count)
{
	return sizeof(RpfV2KeyNode) + (sizeof(RpfKey) + sizeof(RpfLink) + sizeof(RpfKeyTally)) * count;
}

/*
 * Followed by the tiles of the children's centres, their links, their biases, the code of the
 * node's own centre, and a byte for each child with the leaves that it was built with.
 */
typedef struct RpfV2Node
{
	RpfV1Header header; /* the bits are those of its own centre */
	uint32 tier;
	uint32 built_rows;
	uint32 built_leaves;
	float spread;
	float scale;
	uint8 count;
	uint8 tile_bits;
	uint16 unused;
	char data[FLEXIBLE_ARRAY_MEMBER];
} RpfV2Node;

RPF_ASSERT_OFFSET(RpfV2Node, tier, 8);
RPF_ASSERT_OFFSET(RpfV2Node, built_rows, 12);
RPF_ASSERT_OFFSET(RpfV2Node, built_leaves, 16);
RPF_ASSERT_OFFSET(RpfV2Node, spread, 20);
RPF_ASSERT_OFFSET(RpfV2Node, scale, 24);
RPF_ASSERT_OFFSET(RpfV2Node, count, 28);
RPF_ASSERT_OFFSET(RpfV2Node, tile_bits, 29);
RPF_ASSERT_SIZE(RpfV2Node, 32);
RPF_ASSERT_OFFSET(RpfTile, scales, 64);
RPF_ASSERT_SIZE(RpfTile, 128);

/* What sets the size of a node. */
typedef struct RpfV2NodeShape
{
	int sketch;
	int centre_bits;
	int tile_bits;
	int count;
} RpfV2NodeShape;

static inline size_t
rpf_v2_node_size(RpfV2NodeShape shape)
{
	return sizeof(RpfV2Node) + rpf_tiles_size(shape.sketch, shape.tile_bits, shape.count) +
		   (sizeof(RpfLink) + sizeof(float) + sizeof(uint8)) * shape.count +
		   rpf_code_size(shape.sketch, shape.centre_bits);
}

/*
 * A segment of either format begins with an RpfV1Segment. In format 2's kind, the capacity is a
 * multiple of RPF_LANES, and tiles take the place of the units, radii and scales.
 */
static inline size_t
rpf_v2_bytes_per_tile(int sketch, int bits)
{
	return rpf_tile_size(sketch, bits) + sizeof(RpfPackedId) * RPF_LANES;
}

/* The rows that a segment of at most this many bytes can hold. */
static inline int
rpf_v2_capacity_within(const RpfMeta *meta, size_t bytes)
{
	size_t per_tile = rpf_v2_bytes_per_tile(rpf_sketch_length(meta->dimensions), meta->short_bits) +
					  (size_t) RPF_LANES * meta->column_bytes;

	if (bytes < sizeof(RpfV1Segment))
		return 0;
	return (int) ((bytes - sizeof(RpfV1Segment)) / per_tile) * RPF_LANES;
}

/* As the functions of forest/decode.h, for what format 2 adds. */
extern const char *rpf_v2_meta_problem(const char *page);
extern void rpf_v2_decode_meta(const char *page, RpfMeta *meta);
extern void rpf_v2_encode_meta(const RpfMeta *meta, char *page);
extern const char *rpf_v2_decode_record(const RpfMeta *meta, RpfRecord *record);

/* The views of records that are known to be sound. */
extern RpfNodeView rpf_v2_view_node(const RpfMeta *meta, const RpfV2Node *node);
extern RpfNodeView rpf_v2_view_key_node(const RpfV2KeyNode *node);
extern RpfSegmentView rpf_v2_view_segment(const RpfMeta *meta, const RpfV1Segment *segment);

#endif
