/* The one place that knows which formats there are. */
#include "postgres.h"

#include "forest/decode.h"
#include "forest/v2.h"

StaticAssertDecl(RPF_LEAST_FORMAT_VERSION == 1 && RPF_FORMAT_VERSION == 2,
				 "format 1 is read as format 2 with routing by cuts, which a third may not allow");

bool
rpf_is_unreadable_format(const char *page, uint32 *version)
{
	*version = rpf_v1_meta(page)->version;
	return rpf_v1_meta(page)->magic == RPF_V1_MAGIC &&
		   (*version < RPF_LEAST_FORMAT_VERSION || *version > RPF_FORMAT_VERSION);
}

const char *
rpf_decode_meta(const char *page, RpfMeta *meta)
{
	uint32 version;
	const char *problem;

	if (rpf_is_unreadable_format(page, &version))
		return "metapage has an unknown format version";
	problem = rpf_v1_meta_problem(page);
	if (problem == NULL)
		problem = rpf_v2_meta_problem(page);
	if (problem != NULL)
		return problem;
	rpf_v1_decode_meta(page, meta);
	rpf_v2_decode_meta(page, meta);
	return NULL;
}

void
rpf_encode_meta(const RpfMeta *meta, char *page)
{
	rpf_v1_encode_meta(meta, page);
	rpf_v2_encode_meta(meta, page);
}

/* An exact search may decode every row, so rows take the shortest way. */
const char *
rpf_decode_record(const RpfMeta *meta, RpfRecord *record)
{
	const RpfV1Header *header = (const RpfV1Header *) record->stored.bytes;

	if (!rpf_has_tree(meta, header->tree))
		return "record belongs to no tree";
	record->tree = header->tree;
	if (header->kind == RPF_V1_ROW)
		return rpf_v1_decode_row(meta, record);
	return rpf_v2_decode_record(meta, record);
}

int
rpf_segment_capacity(const RpfMeta *meta, int tree)
{
	size_t entry_size =
		rpf_v1_entry_size(rpf_sketch_length(meta->dimensions), rpf_tree_short_bits(meta, tree));
	int capacity =
		(int) ((RPF_MAX_RECORD_SIZE - sizeof(RpfV1Segment)) / (entry_size + meta->column_bytes));

	if (rpf_tree_has_centres(meta, tree))
		return rpf_v2_capacity_within(meta, RPF_MAX_RECORD_SIZE);
	return meta->column_bytes > 0 ? capacity - capacity % RPF_LANES : capacity;
}

int
rpf_default_leaf_size_by_cuts(const RpfMeta *meta)
{
	return rpf_v1_page_capacity(rpf_sketch_length(meta->dimensions), meta->short_bits);
}
