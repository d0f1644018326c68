/* Format 1's records, checked and turned into views. Each is at least RPF_MIN_RECORD_SIZE long. */
#include "postgres.h"

#include "forest/v1.h"

const char *
rpf_v1_decode_row(const RpfMeta *meta, RpfRecord *record)
{
	const RpfV1Row *stored = (const RpfV1Row *) record->stored.bytes;
	size_t size = record->stored.size;
	RpfRow *row = &record->row;
	uint16 length = RPF_ROUND_TO_LANES(meta->dimensions);
	int bits = stored->header.bits;
	size_t code_size = rpf_code_size(length, bits);

	record->kind = RPF_ROW;
	row->kind = rpf_kind_in(stored->header.tree);
	row->is_chunked = rpf_v1_is_chunked(meta, code_size);
	if (size !=
		sizeof(*stored) + (row->is_chunked ? sizeof(RpfLink) : code_size) + meta->column_bytes)
		return "row has the wrong size";
	if (row->kind == RPF_ROW_POINT ? !rpf_valid_code_bits(bits) : bits != 0)
		return "row has an invalid precision";
	if (row->kind == RPF_ROW_POINT && rpf_link_is_null(meta->frame))
		return "row has a point, but the index has no frame";
	if (stored->tid.ip_posid == InvalidOffsetNumber ||
		(stored->tid.ip_blkid.bi_hi == PG_UINT16_MAX &&
		 stored->tid.ip_blkid.bi_lo == PG_UINT16_MAX))
		return "row has an invalid heap address";
	if (!rpf_v1_is_length(stored->scale) || !rpf_v1_is_length(stored->error) ||
		!rpf_v1_is_length(stored->norm))
		return "row has an invalid scale";

	row->tid = stored->tid;
	row->fingerprint = stored->fingerprint;
	row->columns = (const uint8 *) stored + size - meta->column_bytes;
	row->key = rpf_key_in(meta, row->columns);
	row->point = (RpfRowCode){{row->is_chunked ? NULL : stored->data, stored->scale, length, bits},
							  stored->error,
							  stored->norm};
	if (row->is_chunked)
		memcpy(&row->first_chunk, stored->data, sizeof(RpfLink));
	return NULL;
}

static const char *
decode_chunk(const RpfV1Chunk *stored, size_t size, RpfChunkView *chunk)
{
	if (size <= sizeof(*stored))
		return "chunk is empty";
	*chunk = (RpfChunkView){stored->tid, stored->next, stored->data, size - sizeof(*stored)};
	return NULL;
}

static const char *
decode_node(const RpfMeta *meta, const RpfV1Node *stored, size_t size, RpfNodeView *node)
{
	bool is_refined = stored->header.bits == 8;

	if (size !=
		sizeof(*stored) + (is_refined ? rpf_sketch_length(meta->dimensions) : sizeof(uint64)))
		return "node has the wrong size";
	if ((!is_refined && stored->header.bits != 0) || rpf_is_list(stored->header.tree) ||
		!(stored->scale >= 0 && stored->scale <= 1) || !rpf_v1_is_length(fabsf(stored->cut)))
		return "node has an invalid split";

	*node = (RpfNodeView){.split = {.scale = stored->scale, .cut = stored->cut},
						  .child_count = lengthof(stored->children),
						  .children = stored->children,
						  .tier = stored->tier,
						  .built_rows = stored->built_rows,
						  .built_leaves = stored->built_leaves};
	if (is_refined)
		node->split.elements = (const int8 *) stored->data;
	else
		memcpy(&node->split.seed, stored->data, sizeof(node->split.seed));
	return NULL;
}

static const char *
decode_leaf(const RpfMeta *meta, const RpfV1Leaf *stored, size_t size, RpfLeafView *leaf)
{
	uint16 sketch = rpf_sketch_length(meta->dimensions);
	int bits = stored->header.bits;
	bool is_bare = rpf_tree_short_bits(meta, stored->header.tree) == 0;

	if (size != sizeof(*stored) + rpf_code_size(sketch, bits))
		return "leaf has the wrong size";
	if ((is_bare ? bits != 0 : !rpf_valid_code_bits(bits)) || !rpf_v1_is_length(stored->scale) ||
		!rpf_v1_is_length(stored->spread) || !rpf_v1_is_length(stored->radius))
		return "leaf has an invalid centre";
	if (rpf_link_is_null(stored->newest_segment))
		return "leaf has no segment";

	*leaf = (RpfLeafView){.is_bare = is_bare,
						  .centre = {stored->data, stored->scale, sketch, bits},
						  .spread = stored->spread,
						  .radius = stored->radius,
						  .newest_segment = stored->newest_segment,
						  .tier = stored->tier,
						  .built_rows = stored->built_rows};
	return NULL;
}

RpfSegmentView
rpf_v1_view_segment(const RpfMeta *meta, const RpfV1Segment *segment)
{
	const void *ids = segment->data;
	RpfShortCodes codes = {
		.count = segment->count, .capacity = segment->capacity, .bits = segment->header.bits};

	if (codes.bits > 0)
	{
		codes.unit_count = rpf_unit_count(rpf_sketch_length(meta->dimensions), codes.bits);
		codes.units = (const uint32 *) segment->data;
		codes.radii = (const float *) (codes.units + codes.unit_count * codes.capacity);
		codes.scales = codes.radii + codes.capacity;
		ids = codes.scales + codes.capacity;
	}
	return (RpfSegmentView){
		.count = segment->count,
		.rows = ids,
		.capacity = segment->capacity,
		.codes = codes,
		.bytes_per_row = (int) rpf_v1_entry_size(rpf_sketch_length(meta->dimensions), codes.bits) +
						 meta->column_bytes,
		.columns = {(const uint8 *) ids + sizeof(RpfPackedId) * segment->capacity,
					segment->capacity, meta->column_bytes},
		.older = segment->older,
		.position = segment->position,
		.older_rows = segment->older_rows};
}

const char *
rpf_v1_segment_problem(const RpfMeta *meta, const RpfV1Segment *stored, size_t size,
					   size_t entry_size)
{
	int bits = rpf_tree_short_bits(meta, stored->header.tree);

	if (size < sizeof(*stored) ||
		size != sizeof(*stored) + (entry_size + meta->column_bytes) * stored->capacity)
		return "segment has the wrong size";
	if (stored->count > stored->capacity || stored->header.bits != bits ||
		(bits > 0 && stored->capacity < RPF_V1_MIN_CODED_CAPACITY) ||
		(meta->column_bytes > 0 && stored->capacity % RPF_LANES != 0))
		return "segment has an invalid count";
	if (rpf_link_is_null(stored->older) != (stored->position == 0))
		return "segment has a broken chain";
	return NULL;
}

static const char *
decode_segment(const RpfMeta *meta, const RpfV1Segment *stored, size_t size,
			   RpfSegmentView *segment)
{
	size_t entry_size = rpf_v1_entry_size(rpf_sketch_length(meta->dimensions),
										  rpf_tree_short_bits(meta, stored->header.tree));
	const char *problem = rpf_v1_segment_problem(meta, stored, size, entry_size);

	if (problem == NULL)
		*segment = rpf_v1_view_segment(meta, stored);
	return problem;
}

const char *
rpf_v1_decode_record(const RpfMeta *meta, RpfRecord *record)
{
	const void *bytes = record->stored.bytes;
	const RpfV1Header *header = bytes;
	size_t size = record->stored.size;

	switch (header->kind)
	{
		case RPF_V1_ROW_CHUNK:
			record->kind = RPF_ROW_CHUNK;
			return decode_chunk(bytes, size, &record->chunk);
		case RPF_V1_FRAME_CHUNK:
			record->kind = RPF_FRAME_CHUNK;
			return decode_chunk(bytes, size, &record->chunk);
		case RPF_V1_NODE:
			record->kind = RPF_NODE;
			return decode_node(meta, bytes, size, &record->node);
		case RPF_V1_LEAF:
			record->kind = RPF_LEAF;
			return decode_leaf(meta, bytes, size, &record->leaf);
		case RPF_V1_SEGMENT:
			record->kind = RPF_SEGMENT;
			return decode_segment(meta, bytes, size, &record->segment);
		default:
			return "record is of an unknown kind";
	}
}
