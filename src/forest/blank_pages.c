#include "postgres.h"

#include "forest/blank_pages.h"
#include "forest/list_scan.h"
#include "forest/rows.h"

typedef struct Suspects
{
	const RpfBlankPages *pages;
	RpfRowIds ids;
	size_t sifted; /* so many come first that lie on the pages */
} Suspects;

static int
compare_blocks(const void *a, const void *b)
{
	BlockNumber first = *(const BlockNumber *) a;
	BlockNumber second = *(const BlockNumber *) b;

	return (first > second) - (first < second);
}

/* Called before each leaf, so that the ids of only one are in memory. */
static bool
sift(void *argument, const RpfLeafView *leaf)
{
	Suspects *suspects = argument;

	for (size_t i = suspects->sifted; i < suspects->ids.count; i++)
	{
		BlockNumber block = rpf_id_block(suspects->ids.items[i]);

		if (RPF_FIND(suspects->pages, &block, compare_blocks) != NULL)
			suspects->ids.items[suspects->sifted++] = suspects->ids.items[i];
	}
	suspects->ids.count = suspects->sifted;
	return true;
}

/* An insert may have filled a page since the pass, so only reading the row shows damage. */
void
rpf_verify_blank_pages(RpfIndex *index, RpfSelection selection, const RpfBlankPages *pages)
{
	Suspects suspects = {pages};
	RpfRow row;

	if (pages->count == 0)
		return;
	for (RpfRowKind kind = 0; kind < RPF_ROW_KINDS; kind++)
		rpf_list_rows_by_leaf(index, rpf_tree_for(kind), &selection, SIZE_MAX, &suspects.ids, sift,
							  &suspects);
	sift(&suspects, NULL);
	for (size_t i = 0; i < suspects.ids.count; i++)
		rpf_read_row_address(index, suspects.ids.items[i], &row);
	RPF_FREE(&suspects.ids);
}
