/* What format 2 adds, checked and turned into descriptions and views. */
#include "postgres.h"

#include "forest/v2.h"

const char *
rpf_v2_meta_problem(const char *page)
{
	const RpfV1Meta *stored = rpf_v1_meta(page);
	uint8 routing = rpf_v2_meta(page)->routing;

	if (routing > RPF_ROUTING_UNDECIDED || (stored->version < 2 && routing != RPF_ROUTING_CUTS))
		return "metapage has an invalid routing";
	if (rpf_link_is_null(stored->frame) || routing == RPF_ROUTING_CUTS)
		return NULL;
	if (routing == RPF_ROUTING_UNDECIDED ||
		(int) stored->short_bits != rpf_default_short_bits(rpf_sketch_length(stored->dimensions)))
		return "metapage has an invalid routing";
	return NULL;
}

/* Thresholds that were measured for another rule mean nothing under ours, and are left out. */
void
rpf_v2_decode_meta(const char *page, RpfMeta *meta)
{
	meta->routing = rpf_v2_meta(page)->routing;
	if (rpf_v2_meta(page)->threshold_rule != RPF_THRESHOLD_RULE)
		meta->calibration.bands = 0;
}

void
rpf_v2_encode_meta(const RpfMeta *meta, char *page)
{
	*rpf_v2_meta(page) = (RpfV2Meta){meta->routing, RPF_THRESHOLD_RULE};
}

RpfNodeView
rpf_v2_view_node(const RpfMeta *meta, const RpfV2Node *node)
{
	uint16 sketch = rpf_sketch_length(meta->dimensions);
	const RpfLink *links =
		(const RpfLink *) (node->data + rpf_tiles_size(sketch, node->tile_bits, node->count));
	const float *biases = (const float *) (links + node->count);
	const uint8 *centre = (const uint8 *) (biases + node->count);

	return (RpfNodeView){.has_centres = true,
						 .centres = {.own = {centre, node->scale, sketch, node->header.bits},
									 .spread = node->spread,
									 .tiles = {node->data, node->count, sketch, node->tile_bits},
									 .biases = biases,
									 .leaves = centre + rpf_code_size(sketch, node->header.bits)},
						 .child_count = node->count,
						 .children = links,
						 .depth = node->depth,
						 .built_rows = node->built_rows,
						 .built_leaves = node->built_leaves};
}

static const char *
decode_node(const RpfMeta *meta, const RpfV2Node *stored, size_t size, RpfNodeView *node)
{
	if (size < sizeof(*stored) ||
		size != rpf_v2_node_size((RpfV2NodeShape){rpf_sketch_length(meta->dimensions),
												  stored->header.bits, stored->tile_bits,
												  stored->count}))
		return "node has the wrong size";
	if (stored->count == 0 || stored->count > RPF_MAX_CHILDREN ||
		(stored->tile_bits != 1 && stored->tile_bits != 2 && stored->tile_bits != 4))
		return "node has an invalid count";
	if (!rpf_valid_code_bits(stored->header.bits) || !rpf_v1_is_length(stored->scale) ||
		!rpf_v1_is_length(stored->spread))
		return "node has an invalid centre";
	*node = rpf_v2_view_node(meta, stored);
	return NULL;
}

RpfSegmentView
rpf_v2_view_segment(const RpfMeta *meta, const RpfV1Segment *segment)
{
	RpfTiles tiles = {segment->data, segment->count, rpf_sketch_length(meta->dimensions),
					  segment->header.bits};
	const void *ids = segment->data + rpf_tiles_size(tiles.sketch, tiles.bits, segment->capacity);

	return (RpfSegmentView){.count = segment->count,
							.rows = ids,
							.capacity = segment->capacity,
							.tiles = tiles,
							.older = segment->older,
							.position = segment->position,
							.older_rows = segment->older_rows};
}

static const char *
decode_segment(const RpfMeta *meta, const RpfV1Segment *stored, size_t size,
			   RpfSegmentView *segment)
{
	size_t per_tile = rpf_v2_bytes_per_tile(rpf_sketch_length(meta->dimensions), meta->short_bits);
	const char *problem = rpf_v1_segment_problem(meta, stored, size, per_tile / RPF_LANES);

	if (problem != NULL)
		return problem;
	if (stored->capacity % RPF_LANES != 0)
		return "segment has an invalid count";
	*segment = rpf_v2_view_segment(meta, stored);
	return NULL;
}

/* Each routing has its own kinds of node and segment. All else is as in format 1. */
const char *
rpf_v2_decode_record(const RpfMeta *meta, RpfRecord *record)
{
	const void *bytes = record->stored.bytes;
	const RpfV1Header *header = bytes;

	if (header->kind <= RPF_V1_FRAME_CHUNK || header->tree >= meta->trees ||
		!rpf_tree_has_centres(meta, header->tree) || header->kind == RPF_V1_LEAF)
		return rpf_v1_decode_record(meta, record);
	record->tree = header->tree;
	switch (header->kind)
	{
		case RPF_V2_NODE:
			record->kind = RPF_NODE;
			return decode_node(meta, bytes, record->stored.size, &record->node);
		case RPF_V2_SEGMENT:
			record->kind = RPF_SEGMENT;
			return decode_segment(meta, bytes, record->stored.size, &record->segment);
		default:
			return "record is of an unknown kind";
	}
}
