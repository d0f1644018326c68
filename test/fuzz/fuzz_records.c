/* A record that the decoder accepts must lie in its page, and hold all that a search reads. */
#include "postgres.h"

#include "pages.h"

#define MAX_RECORDS 3
#define MAX_CAPACITY ((int) (RPF_MAX_RECORD_SIZE / sizeof(RpfPackedId)))

static const RpfLink some_link = {.block = 1, .slot = 1};
static float point[RPF_MAX_DIMENSIONS];
static float scratch[RPF_MAX_DIMENSIONS];

/* As sound_record(), for the kinds of format 2. */
static size_t
sound_node_of_centres(const RpfMeta *meta, RpfV2Node *node, int bits, int choice)
{
	*node = (RpfV2Node){.header = {.kind = RPF_V2_NODE, .bits = bits},
						.count = 1 + choice % RPF_MAX_CHILDREN,
						.tile_bits = meta->short_bits};
	return rpf_v2_node_size(
		(RpfV2NodeShape){rpf_sketch_length(meta->dimensions), bits, node->tile_bits, node->count});
}

static size_t
sound_tiled_segment(const RpfMeta *meta, RpfV1Segment *segment, int choice)
{
	int tiles = Min(1 + choice % 3, rpf_segment_capacity(meta, 0) / RPF_LANES);

	*segment = (RpfV1Segment){.header = {.kind = RPF_V2_SEGMENT, .bits = meta->short_bits},
							  .count = tiles * RPF_LANES - choice % RPF_LANES,
							  .capacity = tiles * RPF_LANES};
	return sizeof(*segment) +
		   tiles * rpf_v2_bytes_per_tile(rpf_sketch_length(meta->dimensions), meta->short_bits) +
		   (size_t) meta->column_bytes * segment->capacity;
}

static size_t
sound_plain_segment(const RpfMeta *meta, RpfV1Segment *segment, int choice)
{
	int bits = rpf_tree_short_bits(meta, segment->header.tree);
	int count = Min(RPF_V1_MIN_CODED_CAPACITY + choice % 20,
					rpf_segment_capacity(meta, segment->header.tree));

	segment->header.bits = bits;
	segment->count = count;
	segment->capacity = meta->column_bytes > 0 ? RPF_ROUND_TO_LANES(count) : count;
	return sizeof(*segment) +
		   segment->capacity *
			   (rpf_v1_entry_size(rpf_sketch_length(meta->dimensions), bits) + meta->column_bytes);
}

/* Every other child has one key, as a large key's has. */
static size_t
sound_key_node(RpfV2KeyNode *node, int choice)
{
	node->header.kind = RPF_V2_KEY_NODE;
	node->count = 2 + choice % (RPF_MAX_CHILDREN - 1);
	node->high = PG_UINT64_MAX;
	for (int i = 1; i < node->count; i++)
		node->lows[i] = i % 2 == 0 ? node->lows[i - 1] + 1 : PG_UINT64_MAX / node->count * i;
	for (int i = 0; i < node->count; i++)
		((RpfLink *) rpf_v2_view_key_node(node).children)[i] = some_link;
	return rpf_v2_key_node_size(node->count);
}

/* Write a record's fixed part over zeros, and return the size of the whole. */
static size_t
sound_record(Input *input, const RpfMeta *meta, RpfV1Header *header)
{
	static const int precisions[] = {8, 10, 16, 32};
	int sketch = rpf_sketch_length(meta->dimensions);
	int choice = take_byte(input);
	int bits = precisions[choice % lengthof(precisions)];
	size_t code = rpf_code_size(RPF_ROUND_TO_LANES(meta->dimensions), bits);
	RpfV1Segment *segment = (RpfV1Segment *) header;

	header->kind = RPF_V1_ROW + take_byte(input) % RPF_V1_SEGMENT;
	header->tree = (int16) - (take_byte(input) % (RPF_LISTS + 1));
	if (!rpf_has_tree(meta, header->tree))
		header->tree = 0;
	switch (header->kind)
	{
		case RPF_V1_ROW:
			header->bits = rpf_kind_in(header->tree) == RPF_ROW_POINT ? bits : 0;
			code = header->bits > 0 ? code : 0;
			((RpfV1Row *) header)->tid.ip_posid = FirstOffsetNumber;
			return sizeof(RpfV1Row) + (rpf_v1_is_chunked(meta, code) ? sizeof(RpfLink) : code) +
				   meta->column_bytes;
		case RPF_V1_NODE:
			if (meta->has_key && (rpf_is_list(header->tree) || take_byte(input) % 2 == 0))
				return sound_key_node((RpfV2KeyNode *) header, choice);
			header->tree = 0;
			if (rpf_has_centres(meta))
				return sound_node_of_centres(meta, (RpfV2Node *) header, bits, choice);
			header->bits = bits == 8 ? 8 : 0;
			return sizeof(RpfV1Node) + (bits == 8 ? (size_t) sketch : sizeof(uint64));
		case RPF_V1_LEAF:
			header->bits = rpf_tree_short_bits(meta, header->tree) > 0 ? bits : 0;
			((RpfV1Leaf *) header)->newest_segment = some_link;
			return sizeof(RpfV1Leaf) + rpf_code_size(sketch, header->bits);
		case RPF_V1_SEGMENT:
			return rpf_tree_has_centres(meta, header->tree)
					   ? sound_tiled_segment(meta, segment, choice)
					   : sound_plain_segment(meta, segment, choice);
		default:
			return sizeof(RpfV1Chunk) + 1 + choice;
	}
}

/* Returns the record's offset, or zero if it does not fit. */
static int
add_record(Input *input, const RpfMeta *meta, char *page)
{
	PageHeaderData *header = (PageHeaderData *) page;
	PGAlignedBlock record = {{0}};
	size_t size = sound_record(input, meta, (RpfV1Header *) record.data);

	if (header->pd_lower + sizeof(ItemIdData) + MAXALIGN(size) > header->pd_upper)
		return 0;
	header->pd_upper -= MAXALIGN(size);
	memcpy(page + header->pd_upper, record.data, size);
	ItemIdSetNormal(&header->pd_linp[rpf_slot_count(page)], header->pd_upper, size);
	header->pd_lower += sizeof(ItemIdData);
	return header->pd_upper;
}

static void
use_code(RpfCode code)
{
	REQUIRE(rpf_valid_code_bits(code.bits) && isfinite(code.scale));
	rpf_kernels->code_decode(&code, code.length, scratch);
}

static void
use_row(const RpfMeta *meta, const RpfRow *row)
{
	memcpy(scratch, row->columns, meta->column_bytes);
	REQUIRE(row->key == rpf_key_in(meta, (const uint8 *) scratch));
	REQUIRE(row->tid.ip_posid != InvalidOffsetNumber && row->kind < RPF_ROW_KINDS);
	REQUIRE(isfinite(row->point.error) && isfinite(row->point.norm));
	if (row->kind == RPF_ROW_POINT && !row->is_chunked)
		use_code(row->point.code);
}

static void
use_tiles(const RpfTiles *tiles)
{
	static uint8 entries[RPF_MAX_TABLE_LEVELS * RPF_MAX_SKETCH * 4];
	static float estimates[RPF_ROUND_TO_LANES(MAX_CAPACITY)];
	RpfTileQuery query = {.entries = entries, .levels = 1};
	RpfLines nothing = {0};
	RpfShortCode code;

	rpf_kernels->estimate_tiles(&query, tiles, &nothing, estimates, scratch);
	if (tiles->count > 0)
		rpf_tiles_get(tiles, tiles->count - 1, &code);
}

static void
use_centres(const RpfCentresView *centres, int count)
{
	REQUIRE(centres->tiles.count == count && isfinite(centres->spread));
	use_code(centres->own);
	use_tiles(&centres->tiles);
	memcpy(scratch, centres->biases, sizeof(float) * count);
	memcpy(scratch, centres->leaves, count);
}

/* An insert and a search must come to the same child, at either end of its range. */
static void
use_keys(const RpfNodeView *node)
{
	uint8 children[RPF_MAX_CHILDREN];
	int linked = 0;

	REQUIRE(node->child_count >= 2);
	memcpy(scratch, node->keys.tallies, sizeof(RpfKeyTally) * node->child_count);
	for (int child = 0; child < node->child_count; child++)
	{
		RpfKeyRange keys = rpf_keys_of_child(node, child);
		int has_link = !rpf_link_is_null(node->children[child]);

		REQUIRE(keys.low <= keys.high);
		REQUIRE(rpf_child_for_key(node, keys.low) == child);
		REQUIRE(rpf_child_for_key(node, keys.high) == child);
		REQUIRE(rpf_children_for_keys(node, (RpfKeySet){&keys, 1}, children) == has_link);
		REQUIRE(!has_link || children[0] == child);
		linked += has_link;
	}
	REQUIRE(rpf_children_for_keys(node, (RpfKeySet){&RPF_ALL_KEYS, 1}, children) == linked);
}

static void
use_node(const RpfMeta *meta, const RpfNodeView *node)
{
	RpfFrame frame = {.sketch = rpf_sketch_length(meta->dimensions)};
	RpfCode code = rpf_plain_code(point, frame.sketch);

	REQUIRE(node->child_count > 0 && node->child_count <= RPF_MAX_CHILDREN);
	memcpy(scratch, node->children, sizeof(RpfLink) * node->child_count);
	if (node->has_keys)
	{
		REQUIRE(meta->has_key);
		use_keys(node);
		return;
	}
	REQUIRE(node->has_centres == rpf_has_centres(meta));
	if (node->has_centres)
	{
		use_centres(&node->centres, node->child_count);
		return;
	}
	REQUIRE(isfinite(node->split.cut));
	if (node->split.elements != NULL)
		REQUIRE(isfinite(rpf_split_margin(&frame, &node->split, &code, scratch)));
}

/* Test the last bytes, whose planes end the record, for those that the last row has. */
static void
use_planes(RpfPlanes planes, int count)
{
	int width = Min(planes.width, RPF_KEY_BYTES);
	uint8 columns[RPF_MAX_COLUMN_BYTES];
	uint8 range[2 * RPF_KEY_BYTES];
	uint8 marks[RPF_ROUND_TO_LANES(MAX_CAPACITY)];
	RpfColumnTest test = {RPF_TEST_RANGES, planes.width - width, width, 1, range};

	rpf_planes_get(planes, count - 1, columns);
	memcpy(range, columns + test.offset, width);
	memcpy(range + width, range, width);
	rpf_mark_all(count, marks);
	REQUIRE(rpf_apply_test(&test, planes, count, marks) <= count);
	test.kind = RPF_TEST_BITS;
	REQUIRE(rpf_apply_test(&test, planes, count, marks) > 0 && marks[count - 1] != 0);
}

static void
use_segment(const RpfSegmentView *segment)
{
	static int8 weights[RPF_LEAF_QUERY_WEIGHTS];
	static float estimates[RPF_ROUND_TO_LANES(MAX_CAPACITY)];
	RpfLeafQuery leaf_query = {.weights = weights};

	REQUIRE(segment->count <= MAX_CAPACITY);
	if (segment->codes.bits > 0)
		rpf_kernels->estimate(&leaf_query, &segment->codes, estimates, scratch);
	if (segment->tiles.bits > 0)
		use_tiles(&segment->tiles);
	memcpy(scratch, segment->rows, sizeof(RpfPackedId) * segment->count);
	if (segment->columns.width > 0 && segment->count > 0)
		use_planes(segment->columns, segment->count);
}

/* Decodes a copy of exactly the record's size, so that ASan sees any read beyond it. */
static void
use_record(const RpfMeta *meta, RpfRecord record)
{
	void *copy = malloc(record.stored.size);

	REQUIRE(copy != NULL);
	record.stored.bytes = memcpy(copy, record.stored.bytes, record.stored.size);
	REQUIRE(rpf_decode_record(meta, &record) == NULL);
	REQUIRE(record.tree >= -RPF_LISTS && record.tree < meta->trees);
	REQUIRE(record.tree != RPF_ROSTER || rpf_has_roster(meta));
	if (record.kind == RPF_ROW)
		use_row(meta, &record.row);
	else if (record.kind == RPF_NODE)
		use_node(meta, &record.node);
	else if (record.kind == RPF_SEGMENT)
		use_segment(&record.segment);
	else if (record.kind != RPF_LEAF)
		REQUIRE(record.chunk.size > 0 && memcpy(scratch, record.chunk.data, record.chunk.size));
	else if (!record.leaf.is_bare)
		use_code(record.leaf.centre);
	free(copy);
}

/* Returns how many records were accepted. */
static int
use_page(const RpfMeta *meta, const char *page)
{
	const PageHeaderData *header = (const PageHeaderData *) page;
	int accepted = 0;

	if (rpf_page_problem(page) != NULL)
		return 0;
	/* A damaged link can name any slot, also those just outside the page's own. */
	for (int slot = 0; slot <= rpf_slot_count(page) + 1; slot++)
	{
		RpfRecord record;

		if (rpf_decode_slot(meta, page, slot, &record) != NULL || rpf_slot_is_empty(&record))
			continue;
		REQUIRE(record.stored.bytes >= page + header->pd_lower);
		REQUIRE(record.stored.bytes + record.stored.size <= page + header->pd_special);
		use_record(meta, record);
		accepted++;
	}
	return accepted;
}

int
LLVMFuzzerTestOneInput(const uint8 *bytes, size_t size)
{
	Input input = {bytes, size};
	RpfMeta meta = sound_meta(&input);
	char *page = new_page();
	int landmarks[2 + MAX_RECORDS] = {0, BLCKSZ - sizeof(RpfPageTail)};

	rpf_kernels = rpf_find_kernels(take_byte(&input) % 2 == 0 ? "auto" : "portable");
	for (int i = 2; i < (int) lengthof(landmarks); i++)
		landmarks[i] = add_record(&input, &meta, page);
	REQUIRE(use_page(&meta, page) == rpf_slot_count(page));

	damage(&input, page, landmarks, lengthof(landmarks));
	use_page(&meta, page);
	free(page);
	return 0;
}
