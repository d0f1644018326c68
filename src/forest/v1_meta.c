/* Format 1's metapage, to and from its description. */
#include "postgres.h"

#include "forest/v1.h"

static const uint8 metric_codes[RPF_METRICS] = {
	[RPF_METRIC_L2] = RPF_V1_L2, [RPF_METRIC_COSINE] = RPF_V1_COSINE, [RPF_METRIC_IP] = RPF_V1_IP};

static bool
decode_metric(uint8 code, RpfMetric *metric)
{
	for (*metric = 0; *metric < RPF_METRICS; (*metric)++)
		if (metric_codes[*metric] == code)
			return true;
	return false;
}

static bool
has_valid_options(const RpfV1Meta *stored)
{
	return stored->direction >= RPF_DIRECTION_RANDOM &&
		   stored->direction <= RPF_DIRECTION_REFINED && stored->cut >= RPF_CUT_UNIFORM &&
		   stored->cut <= RPF_CUT_BALANCED && stored->zero == 0 && stored->trees >= 1 &&
		   stored->trees <= RPF_MAX_TREES && stored->tries >= 1 && stored->tries <= RPF_MAX_TRIES &&
		   stored->dimensions >= 0 && stored->dimensions <= RPF_MAX_DIMENSIONS &&
		   stored->leaf_size >= 0 && stored->leaf_size <= RPF_MAX_LEAF_SIZE &&
		   stored->short_bits <= 4 && stored->short_bits != 3 &&
		   rpf_v1_page_capacity(rpf_sketch_length(stored->dimensions), (int) stored->short_bits) >=
			   RPF_V1_MIN_CODED_CAPACITY;
}

static bool
has_valid_measures(const RpfV1Meta *stored)
{
	return stored->bands <= RPF_V1_BANDS && rpf_v1_is_length(stored->spacing) &&
		   rpf_v1_is_length(stored->max_norm) && rpf_v1_is_length(stored->max_error);
}

static const char *
frame_problem(const RpfV1Meta *stored)
{
	if (!rpf_link_is_null(stored->frame))
		return stored->dimensions == 0 || stored->leaf_size < 2
				   ? "metapage has a frame but no dimensions"
				   : NULL;
	for (int tree = 0; tree < stored->trees; tree++)
		if (!rpf_link_is_null(stored->roots[RPF_V1_LISTS + tree]))
			return "metapage has trees but no frame";
	return stored->short_bits > 0 ? "metapage has leaf codes but no frame" : NULL;
}

const char *
rpf_v1_meta_problem(const char *page)
{
	const RpfV1Meta *stored = rpf_v1_meta(page);
	const char *problem = rpf_page_problem(page);
	RpfMetric metric;

	if (stored->magic != RPF_V1_MAGIC)
		return "metapage has the wrong magic number";
	if (problem != NULL)
		return problem;
	if (((const PageHeaderData *) page)->pd_lower != (const char *) (stored + 1) - page)
		return "metapage has the wrong size";
	if (!decode_metric(stored->metric, &metric) || !has_valid_options(stored))
		return "metapage has invalid options";
	problem = frame_problem(stored);
	if (problem != NULL)
		return problem;
	return has_valid_measures(stored) ? NULL : "metapage has an invalid calibration";
}

/* Only the roots that are in use are copied, since an insert does this once for each tree. */
void
rpf_v1_decode_meta(const char *page, RpfMeta *meta)
{
	const RpfV1Meta *stored = rpf_v1_meta(page);

	meta->version = stored->version;
	decode_metric(stored->metric, &meta->metric);
	meta->direction = stored->direction;
	meta->cut = stored->cut;
	meta->trees = stored->trees;
	meta->tries = stored->tries;
	meta->seed = stored->seed;
	meta->dimensions = stored->dimensions;
	meta->leaf_size = stored->leaf_size;
	meta->short_bits = (int) stored->short_bits;
	meta->frame = stored->frame;
	meta->spacing = stored->spacing;
	meta->extent = (RpfExtent){stored->max_norm, stored->max_error};
	meta->rows_added = stored->rows_added;
	meta->rows_removed = stored->rows_removed;
	meta->calibration.rows = stored->calibrated_rows;
	meta->upkeep = stored->upkeep <= RPF_UPKEEP_DONE ? stored->upkeep : RPF_UPKEEP_DUE;
	memcpy(meta->roots + RPF_LISTS - RPF_V1_LISTS, stored->roots,
		   sizeof(RpfLink) * (RPF_V1_LISTS + meta->trees));
}

void
rpf_v1_encode_meta(const RpfMeta *meta, char *page)
{
	RpfV1Meta *stored = rpf_v1_meta(page);

	((PageHeaderData *) page)->pd_lower = (char *) (stored + 1) - page;
	stored->magic = RPF_V1_MAGIC;
	stored->version = meta->version;
	stored->metric = metric_codes[meta->metric];
	stored->direction = meta->direction;
	stored->cut = meta->cut;
	stored->trees = meta->trees;
	stored->tries = meta->tries;
	stored->seed = meta->seed;
	stored->dimensions = meta->dimensions;
	stored->leaf_size = meta->leaf_size;
	stored->short_bits = meta->short_bits;
	stored->frame = meta->frame;
	stored->spacing = meta->spacing;
	stored->max_norm = meta->extent.max_norm;
	stored->max_error = meta->extent.max_error;
	stored->rows_added = meta->rows_added;
	stored->rows_removed = meta->rows_removed;
	stored->calibrated_rows = meta->calibration.rows;
	stored->upkeep = meta->upkeep;
	memcpy(stored->roots, meta->roots + RPF_LISTS - RPF_V1_LISTS,
		   sizeof(RpfLink) * (RPF_V1_LISTS + meta->trees));
}
