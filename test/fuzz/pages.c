#include "postgres.h"

#include "pages.h"

void
broken(const char *condition)
{
	fputs("does not hold: ", stderr);
	fputs(condition, stderr);
	fputs("\n", stderr);
	abort();
}

int
take_byte(Input *input)
{
	if (input->left == 0)
		return 0;
	input->left--;
	return *input->bytes++;
}

char *
new_page(void)
{
	char *page = calloc(1, BLCKSZ);
	PageHeaderData *header = (PageHeaderData *) page;

	REQUIRE(page != NULL);
	header->pd_lower = SizeOfPageHeaderData;
	header->pd_upper = header->pd_special = BLCKSZ - sizeof(RpfPageTail);
	((RpfPageTail *) (page + header->pd_special))->page_id = RPF_PAGE_ID;
	return page;
}

RpfMeta
sound_meta(Input *input)
{
	static const int dimensions[] = {1, 16, 17, 100, 784, 1537, 2040, RPF_MAX_DIMENSIONS};
	static const int short_bits[] = {0, 1, 2, 4};
	static const int column_bytes[] = {0, 2, RPF_KEY_BYTES, 13, 41, RPF_MAX_COLUMN_BYTES};
	RpfMeta meta = {.version = RPF_FORMAT_VERSION,
					.direction = RPF_DIRECTION_REFINED,
					.cut = RPF_CUT_BALANCED,
					.trees = 2,
					.tries = 1,
					.leaf_size = 50,
					.frame = {.block = 1, .slot = 1},
					.extent = {.max_norm = 1},
					.calibration = {.bands = 2}};

	meta.metric = RPF_METRIC_L2 + take_byte(input) % 3;
	meta.dimensions = dimensions[take_byte(input) % lengthof(dimensions)];
	meta.short_bits = short_bits[take_byte(input) % lengthof(short_bits)];
	meta.column_bytes = column_bytes[take_byte(input) % lengthof(column_bytes)];
	meta.has_key = take_byte(input) % 4 != 0 && meta.column_bytes >= RPF_KEY_BYTES;
	if (rpf_has_roster(&meta))
		meta.roots[RPF_LISTS + RPF_ROSTER] = (RpfLink){.block = 2, .slot = 1};
	/* No index has codes so long that a page cannot hold a segment of them. */
	if (rpf_segment_capacity(&meta, 0) < RPF_V1_MIN_CODED_CAPACITY)
		meta.short_bits = 1;
	if (take_byte(input) % 2 == 1)
	{
		meta.routing = RPF_ROUTING_CENTRES;
		meta.short_bits = rpf_default_short_bits(rpf_sketch_length(meta.dimensions));
	}
	return meta;
}

void
damage(Input *input, char *page, const int *landmarks, int landmark_count)
{
	while (input->left > 0)
	{
		int offset = landmarks[take_byte(input) % landmark_count];

		offset += take_byte(input);
		page[offset % BLCKSZ] = (char) take_byte(input);
	}
}
