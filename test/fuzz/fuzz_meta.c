/* A metapage that the decoder accepts must be safe to search and to insert with. */
#include "postgres.h"

#include "pages.h"

static void
use_shape(const RpfMeta *meta)
{
	int sketch = rpf_sketch_length(meta->dimensions);

	REQUIRE(meta->version >= RPF_LEAST_FORMAT_VERSION && meta->version <= RPF_FORMAT_VERSION);
	REQUIRE(meta->metric < RPF_METRICS);
	REQUIRE(meta->trees >= 1 && RPF_LISTS + meta->trees <= (int) lengthof(meta->roots));
	REQUIRE(meta->dimensions >= 0 && meta->dimensions <= RPF_MAX_DIMENSIONS);
	REQUIRE(meta->short_bits == 0 || 8 % meta->short_bits == 0);
	REQUIRE(rpf_unit_count(sketch, meta->short_bits) <= RPF_MAX_UNITS);
	REQUIRE(rpf_v1_page_capacity(sketch, meta->short_bits) >= RPF_V1_MIN_CODED_CAPACITY);
	REQUIRE(meta->routing < RPF_ROUTING_UNDECIDED || rpf_link_is_null(meta->frame));
	REQUIRE(!rpf_has_centres(meta) || (meta->short_bits > 0 && rpf_segment_capacity(meta, 0) > 0));
	for (int tree = 0; tree < meta->trees; tree++)
		REQUIRE(rpf_link_is_null(meta->roots[RPF_LISTS + tree]) ||
				(meta->dimensions > 0 && meta->leaf_size >= 2));
}

/* Columns are copied to buffers of a fixed size, and tested a whole group of rows at a time. */
static void
use_columns(const RpfMeta *meta)
{
	REQUIRE(meta->column_bytes >= (meta->has_key ? RPF_KEY_BYTES : 0));
	REQUIRE(meta->column_bytes <= (meta->version > 1 ? RPF_MAX_COLUMN_BYTES : 0));
	REQUIRE(rpf_has_roster(meta) || rpf_link_is_null(meta->roots[RPF_LISTS + RPF_ROSTER]));
	for (int tree = -RPF_LISTS; tree <= 0; tree++)
	{
		REQUIRE(rpf_segment_capacity(meta, tree) >= RPF_LANES);
		REQUIRE(meta->column_bytes == 0 || rpf_segment_capacity(meta, tree) % RPF_LANES == 0);
	}
}

/* A threshold that is not a number would never let a search decide. */
static void
use_calibration(const RpfMeta *meta)
{
	RpfThresholdBasis basis = rpf_threshold_basis(meta);

	REQUIRE(isfinite(meta->extent.max_norm) && isfinite(meta->extent.max_error));
	REQUIRE(isfinite(meta->recent_extent.max_norm) && isfinite(meta->recent_extent.max_error));
	for (int band = 0; band < RPF_BANDS; band++)
		for (int level = 0; level < RPF_LEVELS; level++)
		{
			RpfThresholds thresholds =
				rpf_thresholds_for(&basis, rpf_level_recall[level], rpf_band_rank[band]);

			REQUIRE(thresholds.priority > 0 && isfinite(thresholds.sigmas));
		}
}

/* The examples' size is allocated before any of their chunks is read. */
static void
use_examples(const RpfStoredExamples *examples)
{
	if (rpf_link_is_null(examples->link))
		return;
	REQUIRE(examples->count >= 1 && examples->count <= RPF_MAX_EXAMPLES);
	REQUIRE(examples->length >= 1 && examples->length <= RPF_MAX_DIMENSIONS);
	REQUIRE(examples->type == RPF_FLOAT32 || examples->type == RPF_FLOAT64);
}

int
LLVMFuzzerTestOneInput(const uint8 *bytes, size_t size)
{
	static const int landmarks[] = {0, 256, 512, 768, BLCKSZ - sizeof(RpfPageTail)};
	Input input = {bytes, size};
	char *page = new_page();
	RpfMeta sound = sound_meta(&input);
	RpfMeta meta = {0};

	rpf_encode_meta(&sound, page);
	REQUIRE(rpf_decode_meta(page, &meta) == NULL);
	REQUIRE(meta.metric == sound.metric && meta.dimensions == sound.dimensions &&
			meta.routing == sound.routing);
	REQUIRE(meta.has_key == sound.has_key && meta.column_bytes == sound.column_bytes &&
			memcmp(meta.roots, sound.roots, sizeof(meta.roots)) == 0);

	damage(&input, page, landmarks, lengthof(landmarks));
	if (rpf_decode_meta(page, &meta) == NULL)
	{
		use_shape(&meta);
		use_columns(&meta);
		use_calibration(&meta);
		use_examples(&meta.examples);
	}
	free(page);
	return 0;
}
