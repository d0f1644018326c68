/* The one place that knows which formats there are. */
#include "postgres.h"

#include "forest/decode.h"
#include "forest/v1.h"

StaticAssertDecl(RPF_LEAST_FORMAT_VERSION == 1 && RPF_FORMAT_VERSION == 1,
				 "each function here must choose by meta->version among the readable formats");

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

	if (rpf_is_unreadable_format(page, &version))
		return "metapage has an unknown format version";
	return rpf_v1_decode_meta(page, meta);
}

void
rpf_encode_meta(const RpfMeta *meta, char *page)
{
	rpf_v1_encode_meta(meta, page);
}

const char *
rpf_decode_record(const RpfMeta *meta, RpfRecord *record)
{
	return rpf_v1_decode_record(meta, record);
}

int
rpf_segment_capacity(const RpfMeta *meta, int tree)
{
	return rpf_v1_page_capacity(rpf_sketch_length(meta->dimensions),
								rpf_tree_short_bits(meta, tree));
}
