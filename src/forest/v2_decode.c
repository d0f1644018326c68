/* What format 2 adds, checked and turned into descriptions and views. */
#include "postgres.h"

#include "forest/v2.h"

static bool
has_valid_routing(const RpfV1Meta *stored, uint8 routing)
{
	if (routing > RPF_ROUTING_UNDECIDED || (stored->version < 2 && routing != RPF_ROUTING_CUTS))
		return false;
	if (rpf_link_is_null(stored->frame) || routing == RPF_ROUTING_CUTS)
		return true;
	return routing == RPF_ROUTING_CENTRES &&
		   (int) stored->short_bits ==
			   rpf_default_short_bits(rpf_sketch_length(stored->dimensions));
}

/*
 * Thresholds that were measured for another rule mean nothing under ours, and are left out. Version
 * 1.0 leaves the rule's number as it finds it, but its thresholds have more bands than ours.
 */
static uint32
usable_bands(const char *page)
{
	const RpfV1Meta *stored = rpf_v1_meta(page);

	if (stored->version == 1 && stored->bands > RPF_BANDS)
		return 0;
	return rpf_v2_meta(page)->threshold_rule == RPF_THRESHOLD_RULE ? stored->bands : 0;
}

static int
usable_size_classes(const char *page)
{
	int count = 0;

	while (rpf_v2_meta(page)->has_key && rpf_v2_meta(page)->threshold_rule == RPF_THRESHOLD_RULE &&
		   count < RPF_MAX_SIZE_CLASSES && rpf_v2_size_classes(page)[count].least_rows > 0)
		count++;
	return count;
}

static bool
are_valid_bands(uint32 bands, const void *priorities)
{
	const float(*by_band)[RPF_LEVELS] = priorities;
	int invalid = 0; /* counted in a loop of fixed length, so that the compiler uses vectors */

	if (bands > RPF_BANDS)
		return false;
	for (uint32 band = 0; band < bands; band++)
		for (int level = 0; level < RPF_LEVELS; level++)
			invalid += !rpf_v1_is_length(by_band[band][level]);
	return invalid == 0;
}

static bool
has_valid_calibration(const char *page)
{
	const RpfV2SizeClass *classes = rpf_v2_size_classes(page);
	bool is_valid = are_valid_bands(usable_bands(page), rpf_v1_meta(page)->thresholds);

	for (int i = usable_size_classes(page) - 1; i >= 0; i--)
		is_valid &= are_valid_bands(classes[i].bands, classes[i].priorities);
	return is_valid && rpf_v1_is_length(rpf_v2_meta(page)->recent_norm) &&
		   rpf_v1_is_length(rpf_v2_meta(page)->recent_error);
}

static bool
has_valid_examples(const RpfV2Meta *stored)
{
	if (rpf_link_is_null(stored->examples))
		return stored->example_count == 0;
	return stored->example_count >= 1 && stored->example_count <= RPF_MAX_EXAMPLES &&
		   stored->example_length >= 1 && stored->example_length <= RPF_MAX_DIMENSIONS &&
		   stored->example_type <= RPF_FLOAT64;
}

static bool
has_valid_columns(const RpfV1Meta *first, const RpfV2Meta *stored)
{
	int key_bytes = stored->has_key * RPF_KEY_BYTES;

	return stored->has_key <= 1 && stored->column_bytes >= key_bytes &&
		   stored->column_bytes <= (first->version > 1 ? RPF_MAX_COLUMN_BYTES : 0) &&
		   (stored->column_bytes > key_bytes || rpf_link_is_null(stored->roster)) &&
		   rpf_v1_entry_size(rpf_sketch_length(first->dimensions), (int) first->short_bits) +
				   stored->column_bytes <=
			   (RPF_MAX_RECORD_SIZE - sizeof(RpfV1Segment)) / RPF_LANES;
}

const char *
rpf_v2_meta_problem(const char *page)
{
	if (!has_valid_columns(rpf_v1_meta(page), rpf_v2_meta(page)))
		return "metapage has invalid columns";
	if (!has_valid_routing(rpf_v1_meta(page), rpf_v2_meta(page)->routing))
		return "metapage has an invalid routing";
	if (!has_valid_calibration(page))
		return "metapage has an invalid calibration";
	return has_valid_examples(rpf_v2_meta(page)) ? NULL : "metapage has invalid examples";
}

static void
decode_size_classes(const char *page, RpfSizeClasses *classes)
{
	classes->count = usable_size_classes(page);
	for (int i = 0; i < classes->count; i++)
	{
		const RpfV2SizeClass *stored = &rpf_v2_size_classes(page)[i];

		classes->items[i].rows = stored->least_rows;
		classes->items[i].bands = stored->bands;
		memcpy(classes->items[i].priorities, stored->priorities, sizeof(stored->priorities));
	}
}

static void
encode_size_classes(const RpfSizeClasses *classes, char *page)
{
	RpfV2SizeClass *stored =
		memset(rpf_v2_size_classes(page), 0, sizeof(*stored) * RPF_MAX_SIZE_CLASSES);

	for (int i = 0; i < classes->count; i++)
	{
		stored[i].least_rows = Min(classes->items[i].rows, PG_UINT32_MAX);
		stored[i].bands = classes->items[i].bands;
		memcpy(stored[i].priorities, classes->items[i].priorities, sizeof(stored->priorities));
	}
}

void
rpf_v2_decode_meta(const char *page, RpfMeta *meta)
{
	const RpfV2Meta *stored = rpf_v2_meta(page);

	meta->routing = stored->routing;
	meta->calibration.bands = usable_bands(page);
	memcpy(meta->calibration.priorities, rpf_v1_meta(page)->thresholds,
		   sizeof(meta->calibration.priorities));
	meta->examples = (RpfStoredExamples){stored->examples, stored->example_count,
										 stored->example_length, stored->example_type};
	meta->recent_extent = (RpfExtent){stored->recent_norm, stored->recent_error};
	meta->strays = stored->strays;
	decode_size_classes(page, &meta->size_classes);
	meta->has_key = stored->has_key;
	meta->column_bytes = stored->column_bytes;
	meta->roots[RPF_LISTS + RPF_ROSTER] = stored->roster;
}

void
rpf_v2_encode_meta(const RpfMeta *meta, char *page)
{
	const RpfStoredExamples *examples = &meta->examples;

	rpf_v1_meta(page)->bands = meta->calibration.bands;
	memcpy(rpf_v1_meta(page)->thresholds, meta->calibration.priorities,
		   sizeof(meta->calibration.priorities));
	if (meta->has_key)
		encode_size_classes(&meta->size_classes, page);
	*rpf_v2_meta(page) = (RpfV2Meta){.upkeep = meta->upkeep,
									 .routing = meta->routing,
									 .threshold_rule = RPF_THRESHOLD_RULE,
									 .example_type = examples->type,
									 .example_count = examples->count,
									 .example_length = examples->length,
									 .examples = examples->link,
									 .recent_norm = meta->recent_extent.max_norm,
									 .recent_error = meta->recent_extent.max_error,
									 .strays = meta->strays,
									 .has_key = meta->has_key,
									 .column_bytes = meta->column_bytes,
									 .roster = meta->roots[RPF_LISTS + RPF_ROSTER]};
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
						 .tier = node->tier,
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

	return (RpfSegmentView){
		.count = segment->count,
		.rows = ids,
		.capacity = segment->capacity,
		.tiles = tiles,
		.bytes_per_row =
			(int) rpf_v2_bytes_per_tile(tiles.sketch, tiles.bits) / RPF_LANES + meta->column_bytes,
		.columns = {(const uint8 *) ids + sizeof(RpfPackedId) * segment->capacity,
					segment->capacity, meta->column_bytes},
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

RpfNodeView
rpf_v2_view_key_node(const RpfV2KeyNode *node)
{
	const RpfLink *links = (const RpfLink *) (node->lows + node->count);

	return (RpfNodeView){
		.has_keys = true,
		.keys = {node->lows, node->high, (const RpfKeyTally *) (links + node->count)},
		.child_count = node->count,
		.children = links,
		.tier = node->tier};
}

static const char *
decode_key_node(const RpfV2KeyNode *stored, size_t size, RpfNodeView *node)
{
	bool is_disordered;

	if (size != rpf_v2_key_node_size(stored->count))
		return "node has the wrong size";
	if (stored->count < 2 || stored->count > RPF_MAX_CHILDREN)
		return "node has an invalid count";
	is_disordered = stored->lows[stored->count - 1] > stored->high;
	for (int i = 1; i < stored->count; i++)
		is_disordered |= stored->lows[i - 1] >= stored->lows[i];
	if (is_disordered)
		return "node has its keys out of order";
	*node = rpf_v2_view_key_node(stored);
	return NULL;
}

/* Each routing has its own kinds of node and segment. All else is as in format 1. */
const char *
rpf_v2_decode_record(const RpfMeta *meta, RpfRecord *record)
{
	const void *bytes = record->stored.bytes;
	const RpfV1Header *header = bytes;

	if (header->kind == RPF_V2_KEY_NODE && meta->has_key)
	{
		record->kind = RPF_NODE;
		return decode_key_node(bytes, record->stored.size, &record->node);
	}
	if (header->kind <= RPF_V1_FRAME_CHUNK || !rpf_tree_has_centres(meta, header->tree) ||
		header->kind == RPF_V1_LEAF)
		return rpf_v1_decode_record(meta, record);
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
