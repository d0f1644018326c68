#include "postgres.h"

#include "storage/decode.h"

#define TAIL_OFFSET (BLCKSZ - sizeof(RpfPageTail))

static const char *const foreign_page = "page is not an rpforest page";
static const char *const too_many_slots = "page has too many slots";
static const char *const invalid_slot = "page has an invalid slot";

static bool
is_length(float value)
{
	return value >= 0 && value <= 16 * RPF_MAX_NORM;
}

const char *
rpf_decode_page_header(const char *page)
{
	const PageHeaderData *header = (const PageHeaderData *) page;

	if (header->pd_special != TAIL_OFFSET)
		return foreign_page;
	if (header->pd_lower < SizeOfPageHeaderData || header->pd_lower > header->pd_upper ||
		header->pd_upper > TAIL_OFFSET || header->pd_upper != MAXALIGN(header->pd_upper))
		return "page has an invalid header";
	return NULL;
}

const char *
rpf_decode_page(const char *page)
{
	if (((const RpfPageTail *) (page + TAIL_OFFSET))->page_id != RPF_PAGE_ID)
		return foreign_page;
	return rpf_decode_page_header(page);
}

static inline bool
is_empty_slot(ItemIdData item)
{
	return item.lp_flags == LP_UNUSED && item.lp_len == 0;
}

static inline bool
holds_record(const PageHeaderData *header, ItemIdData item)
{
	return item.lp_flags == LP_NORMAL && item.lp_off >= header->pd_upper &&
		   item.lp_off == MAXALIGN(item.lp_off) && item.lp_len >= sizeof(RpfRowRecord) &&
		   (size_t) item.lp_off + item.lp_len <= TAIL_OFFSET;
}

const char *
rpf_decode_slots(const char *page)
{
	const PageHeaderData *header = (const PageHeaderData *) page;
	int slots = rpf_slot_count(page);

	if (slots > RPF_MAX_SLOTS)
		return too_many_slots;
	for (int i = 0; i < slots; i++)
		if (!is_empty_slot(header->pd_linp[i]) && !holds_record(header, header->pd_linp[i]))
			return invalid_slot;
	return NULL;
}

static bool
is_valid_calibration(const RpfCalibration *calibration)
{
	if (calibration->bands > RPF_BANDS || !is_length(calibration->aim_norm))
		return false;
	for (uint32 band = 0; band < calibration->bands; band++)
		for (int level = 0; level < RPF_LEVELS; level++)
		{
			const RpfReach *reach = &calibration->reach[band][level];

			if (!is_length(reach->margin) || !is_length(reach->leaf) || !is_length(reach->caution))
				return false;
		}
	return true;
}

static bool
has_valid_options(const RpfMeta *meta)
{
	return meta->metric >= RPF_METRIC_L2 && meta->metric <= RPF_METRIC_IP &&
		   meta->direction >= RPF_DIRECTION_RANDOM && meta->direction <= RPF_DIRECTION_REFINED &&
		   meta->cut >= RPF_CUT_UNIFORM && meta->cut <= RPF_CUT_BALANCED &&
		   meta->filter_columns == 0 && meta->trees >= 1 && meta->trees <= RPF_MAX_TREES &&
		   meta->tries >= 1 && meta->tries <= RPF_MAX_TRIES && meta->dimensions >= 0 &&
		   meta->dimensions <= RPF_MAX_DIMENSIONS && meta->leaf_size >= 0 &&
		   meta->leaf_size <= RPF_MAX_LEAF_SIZE && meta->short_bits <= 4 && meta->short_bits != 3;
}

const char *
rpf_decode_meta(const char *page)
{
	const RpfMeta *meta = rpf_page_meta(page);
	const char *problem = rpf_decode_page(page);

	if (meta->magic != RPF_MAGIC)
		return "metapage has the wrong magic number";
	if (meta->version != RPF_FORMAT_VERSION)
		return NULL;
	if (problem != NULL)
		return problem;
	if (((const PageHeaderData *) page)->pd_lower != (const char *) (meta + 1) - page)
		return "metapage has the wrong size";
	if (!has_valid_options(meta) ||
		rpf_page_capacity(rpf_sketch_length(meta->dimensions), (int) meta->short_bits) <
			RPF_MIN_CODED_CAPACITY)
		return "metapage has invalid options";
	if (!rpf_link_is_null(meta->frame) && (meta->dimensions == 0 || meta->leaf_size < 2))
		return "metapage has a frame but no dimensions";
	for (int tree = 0; tree < meta->trees && rpf_link_is_null(meta->frame); tree++)
		if (!rpf_link_is_null(meta->roots[RPF_LISTS + tree]))
			return "metapage has trees but no frame";
	if (rpf_link_is_null(meta->frame) && meta->short_bits > 0)
		return "metapage has leaf codes but no frame";
	if (!is_length(meta->spacing) || !is_length(meta->extent.max_norm) ||
		!is_length(meta->extent.max_error) || !is_valid_calibration(&meta->calibration))
		return "metapage has an invalid calibration";
	return NULL;
}

static const char *
decode_row(const RpfMeta *meta, const RpfRecord *record)
{
	const RpfRowRecord *row = record->row;
	size_t code = rpf_code_size(RPF_ROUND_TO_LANES(meta->dimensions), row->header.bits);

	if (record->size != sizeof(*row) + (code > RPF_MAX_INLINE_CODE ? sizeof(RpfLink) : code))
		return "row has the wrong size";
	if (row->header.tree < 0 ? row->header.bits != 0 : !rpf_valid_code_bits(row->header.bits))
		return "row has an invalid precision";
	if (row->header.tree >= 0 && rpf_link_is_null(meta->frame))
		return "row has a point, but the index has no frame";
	if (row->tid.ip_posid == InvalidOffsetNumber ||
		rpf_id_block(rpf_pointer_id(&row->tid)) == InvalidBlockNumber)
		return "row has an invalid heap address";
	if (!is_length(row->scale) || !is_length(row->error) || !is_length(row->norm))
		return "row has an invalid scale";
	return NULL;
}

static const char *
decode_node(const RpfMeta *meta, const RpfRecord *record)
{
	const RpfNodeRecord *node = record->node;
	size_t direction =
		node->header.bits == 8 ? rpf_sketch_length(meta->dimensions) : sizeof(uint64);

	if (record->size != sizeof(*node) + direction)
		return "node has the wrong size";
	if ((node->header.bits != 0 && node->header.bits != 8) || node->header.tree < 0 ||
		!(node->scale >= 0 && node->scale <= 1) || !is_length(fabsf(node->cut)))
		return "node has an invalid split";
	return NULL;
}

static const char *
decode_leaf(const RpfMeta *meta, const RpfRecord *record)
{
	const RpfLeafRecord *leaf = record->leaf;
	int bits = leaf->header.bits;

	if (record->size != sizeof(*leaf) + rpf_code_size(rpf_sketch_length(meta->dimensions), bits))
		return "leaf has the wrong size";
	if ((rpf_tree_short_bits(meta, leaf->header.tree) == 0 ? bits != 0
														   : !rpf_valid_code_bits(bits)) ||
		!is_length(leaf->scale) || !is_length(leaf->spread) || !is_length(leaf->radius))
		return "leaf has an invalid centre";
	if (rpf_link_is_null(leaf->newest))
		return "leaf has no segment";
	return NULL;
}

static const char *
decode_segment(const RpfMeta *meta, const RpfRecord *record)
{
	const RpfSegmentRecord *segment = record->segment;
	int bits = rpf_tree_short_bits(meta, segment->header.tree);
	size_t entry = rpf_entry_size(rpf_sketch_length(meta->dimensions), bits);

	if (record->size < sizeof(*segment) ||
		record->size != sizeof(*segment) + entry * segment->capacity)
		return "segment has the wrong size";
	if (segment->count > segment->capacity || segment->header.bits != bits ||
		(bits > 0 && segment->capacity < RPF_MIN_CODED_CAPACITY))
		return "segment has an invalid count";
	if (rpf_link_is_null(segment->older) != (segment->position == 0))
		return "segment has a broken chain";
	return NULL;
}

const char *
rpf_decode_record(const RpfMeta *meta, const char *page, OffsetNumber slot, RpfRecord *record)
{
	const PageHeaderData *header = (const PageHeaderData *) page;
	ItemIdData item;

	record->header = NULL;
	if (rpf_slot_count(page) > RPF_MAX_SLOTS)
		return too_many_slots;
	if (slot < FirstOffsetNumber || slot > rpf_slot_count(page))
		return NULL;
	item = header->pd_linp[slot - 1];
	if (is_empty_slot(item))
		return NULL;
	if (!holds_record(header, item))
		return invalid_slot;

	record->header = (const RpfRecordHeader *) (page + item.lp_off);
	record->size = item.lp_len;
	if (record->header->tree < -RPF_LISTS || record->header->tree >= meta->trees)
		return "record belongs to no tree";
	switch (record->header->kind)
	{
		case RPF_ROW:
			return decode_row(meta, record);
		case RPF_ROW_CHUNK:
		case RPF_FRAME_CHUNK:
			return record->size > sizeof(RpfChunkRecord) ? NULL : "chunk is empty";
		case RPF_NODE:
			return decode_node(meta, record);
		case RPF_LEAF:
			return decode_leaf(meta, record);
		case RPF_SEGMENT:
			return decode_segment(meta, record);
		default:
			return "record is of an unknown kind";
	}
}

RpfRowCode
rpf_row_code(const RpfMeta *meta, const RpfRowRecord *row)
{
	uint16 length = RPF_ROUND_TO_LANES(meta->dimensions);
	bool is_inline = rpf_code_size(length, row->header.bits) <= RPF_MAX_INLINE_CODE;

	return (RpfRowCode){{is_inline ? row->data : NULL, row->scale, length, row->header.bits},
						row->error,
						row->norm};
}

RpfSplit
rpf_node_split(const RpfNodeRecord *node)
{
	RpfSplit split = {.scale = node->scale, .cut = node->cut};

	if (node->header.bits == 0)
		memcpy(&split.seed, node->data, sizeof(split.seed));
	else
		split.elements = (const int8 *) node->data;
	return split;
}

RpfCode
rpf_leaf_centre(const RpfMeta *meta, const RpfLeafRecord *leaf)
{
	return (RpfCode){leaf->data, leaf->scale, (uint16) rpf_sketch_length(meta->dimensions),
					 leaf->header.bits};
}

RpfShortCodes
rpf_segment_codes(const RpfMeta *meta, const RpfSegmentRecord *segment)
{
	RpfShortCodes codes = {.units = (const uint32 *) segment->data,
						   .count = segment->count,
						   .capacity = segment->capacity,
						   .bits = segment->header.bits};

	if (codes.bits > 0)
	{
		codes.unit_count = rpf_unit_count(rpf_sketch_length(meta->dimensions), codes.bits);
		codes.radii = (const float *) (codes.units + codes.unit_count * codes.capacity);
		codes.scales = codes.radii + codes.capacity;
	}
	return codes;
}

const ItemPointerData *
rpf_segment_rows(const RpfMeta *meta, const RpfSegmentRecord *segment)
{
	size_t entry = rpf_entry_size(rpf_sketch_length(meta->dimensions), segment->header.bits);

	return (const ItemPointerData *) (segment->data +
									  (entry - sizeof(ItemPointerData)) * segment->capacity);
}
