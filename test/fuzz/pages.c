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
	/* No index has codes so long that a page cannot hold a segment of them. */
	if (rpf_v1_page_capacity(rpf_sketch_length(meta.dimensions), meta.short_bits) <
		RPF_V1_MIN_CODED_CAPACITY)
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
