#include "postgres.h"

#include "forest/selection.h"
#include "forest/walk.h"
#include "join/listing.h"
#include "page/locks.h"

static void
write_segment(BufFile *file, const RpfSegmentView *segment, bool starts_leaf)
{
	uint64 entries[RPF_MAX_SEGMENT_ROWS];

	for (int i = 0; i < segment->count; i++)
		entries[i] =
			rpf_unpack_id(segment->rows[i]) | (i == 0 && starts_leaf ? RPF_STARTS_LEAF : 0);
	BufFileWrite(file, entries, sizeof(uint64) * segment->count);
}

int64
rpf_list_tree(RpfIndex *index, int tree, BufFile *file)
{
	int64 entries = 0;
	int64 leaf_start = 0;
	RpfWalk *walk;

	rpf_share_lock(index->relation, rpf_reshape_lock(tree));
	walk = rpf_walk_tree(index, tree);
	while (rpf_walk_next(walk))
		if (walk->record.kind == RPF_SEGMENT)
		{
			write_segment(file, &walk->record.segment, entries == leaf_start);
			entries += walk->record.segment.count;
		}
		else
			leaf_start = entries;
	rpf_walk_end(walk);
	rpf_release_shared_lock(index->relation, rpf_reshape_lock(tree));
	return entries;
}

RpfListing *
rpf_open_listing(BufFile *file)
{
	RpfListing *listing = palloc(sizeof(RpfListing));

	listing->file = file;
	listing->block = -1;
	return listing;
}

/* The last block may be short. */
void
rpf_load_listing_block(RpfListing *listing, int64 block)
{
	if (BufFileSeekBlock(listing->file, block) != 0 ||
		BufFileRead(listing->file, listing->entries, sizeof(listing->entries)) == 0)
		ereport(ERROR, (errcode_for_file_access(), errmsg("temporary file ends too soon")));
	listing->block = block;
}
