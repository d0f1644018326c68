/* A record that the decoder accepts must lie in its page, and hold all that a search reads of it.
 */
#include "postgres.h"

#include "pages.h"

#define MAX_RECORDS 3

static const RpfLink some_link = {.block = 1, .slot = 1};
static float point[RPF_MAX_DIMENSIONS];
static float scratch[RPF_MAX_DIMENSIONS];

/* Write a record's fixed part over zeros, and return the size of the whole. */
static size_t
sound_record(Input *input, const RpfMeta *meta, RpfRecordHeader *header)
{
	static const int precisions[] = {8, 10, 16, 32};
	int sketch = rpf_sketch_length(meta->dimensions);
	int choice = take_byte(input);
	int bits = precisions[choice % lengthof(precisions)];
	size_t code = rpf_code_size(RPF_ROUND_TO_LANES(meta->dimensions), bits);
	RpfSegmentRecord *segment = (RpfSegmentRecord *) header;

	header->kind = RPF_ROW + take_byte(input) % RPF_SEGMENT;
	switch (header->kind)
	{
		case RPF_ROW:
			header->bits = bits;
			((RpfRowRecord *) header)->tid.ip_posid = FirstOffsetNumber;
			return sizeof(RpfRowRecord) + (code > RPF_MAX_INLINE_CODE ? sizeof(RpfLink) : code);
		case RPF_NODE:
			header->bits = bits == 8 ? 8 : 0;
			return sizeof(RpfNodeRecord) + (bits == 8 ? (size_t) sketch : sizeof(uint64));
		case RPF_LEAF:
			header->bits = meta->short_bits > 0 ? bits : 0;
			((RpfLeafRecord *) header)->newest = some_link;
			return sizeof(RpfLeafRecord) + rpf_code_size(sketch, header->bits);
		case RPF_SEGMENT:
			header->bits = meta->short_bits;
			segment->count = segment->capacity = RPF_MIN_CODED_CAPACITY + choice % 20;
			return sizeof(*segment) + segment->capacity * rpf_entry_size(sketch, header->bits);
		default:
			return sizeof(RpfChunkRecord) + 1 + choice;
	}
}

/* Returns the record's offset, or zero if it does not fit. */
static int
add_record(Input *input, const RpfMeta *meta, char *page)
{
	PageHeaderData *header = (PageHeaderData *) page;
	PGAlignedBlock record = {{0}};
	size_t size = sound_record(input, meta, (RpfRecordHeader *) record.data);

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
use_row(const RpfMeta *meta, const RpfRowRecord *record)
{
	RpfRowCode row = rpf_row_code(meta, record);

	REQUIRE(record->tid.ip_posid != InvalidOffsetNumber);
	REQUIRE(isfinite(row.error) && isfinite(row.norm));
	if (row.code.data == NULL)
		memcpy(scratch, record->data, sizeof(RpfLink));
	else if (record->header.tree >= 0)
		use_code(row.code);
}

static void
use_node(const RpfMeta *meta, const RpfNodeRecord *node)
{
	RpfSplit split = rpf_node_split(node);
	RpfFrame frame = {.sketch = rpf_sketch_length(meta->dimensions)};

	REQUIRE(isfinite(split.cut));
	if (split.elements != NULL)
		REQUIRE(isfinite(rpf_split_margin(&frame, &split, point, scratch)));
}

static void
use_segment(const RpfMeta *meta, const RpfSegmentRecord *segment)
{
	static int8 weights[RPF_PROBE_WEIGHTS];
	static float estimates[RPF_ROUND_TO_LANES(RPF_MAX_CAPACITY)];
	RpfShortCodes codes = rpf_segment_codes(meta, segment);
	RpfProbe probe = {.weights = weights};

	REQUIRE(codes.count <= RPF_MAX_CAPACITY);
	if (codes.bits > 0)
		rpf_kernels->estimate(&probe, &codes, estimates, scratch);
	memcpy(scratch, rpf_segment_rows(meta, segment), sizeof(ItemPointerData) * codes.count);
}

/* Works on a copy of exactly the record's size, so that ASan sees any read beyond it. */
static void
use_record(const RpfMeta *meta, RpfRecord record)
{
	void *copy = malloc(record.size);

	REQUIRE(copy != NULL);
	record.header = memcpy(copy, record.header, record.size);
	REQUIRE(record.header->tree >= -RPF_LISTS && record.header->tree < meta->trees);
	if (record.header->kind == RPF_ROW)
		use_row(meta, record.row);
	else if (record.header->kind == RPF_NODE)
		use_node(meta, record.node);
	else if (record.header->kind == RPF_SEGMENT)
		use_segment(meta, record.segment);
	else if (record.header->kind != RPF_LEAF)
		REQUIRE(record.size > sizeof(RpfChunkRecord));
	else if (rpf_tree_short_bits(meta, record.header->tree) > 0)
		use_code(rpf_leaf_centre(meta, record.leaf));
	free(copy);
}

/* Returns how many records were accepted. */
static int
use_page(const RpfMeta *meta, const char *page)
{
	const PageHeaderData *header = (const PageHeaderData *) page;
	int accepted = 0;

	if (rpf_decode_page(page) != NULL)
		return 0;
	/* A damaged link can name any slot, also those just outside the page's own. */
	for (int slot = 0; slot <= rpf_slot_count(page) + 1; slot++)
	{
		RpfRecord record;

		if (rpf_decode_record(meta, page, slot, &record) != NULL || record.header == NULL)
			continue;
		REQUIRE((const char *) record.header >= page + header->pd_lower);
		REQUIRE((const char *) record.header + record.size <= page + header->pd_special);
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
