/*
 * The ids of trees' rows, leaf by leaf, in a temporary file. Writing them down first lets go of a
 * tree before the long part, and gives workers numbers by which to share them out.
 */
#ifndef RPF_LISTING_H
#define RPF_LISTING_H

#include "storage/buffile.h"

#include "forest/index.h"

#define RPF_LISTING_BLOCK_ENTRIES ((int64) (BLCKSZ / sizeof(uint64)))
#define RPF_STARTS_LEAF (UINT64CONST(1) << 63)

typedef struct RpfListing
{
	BufFile *file;
	int64 block; /* that `entries` holds */
	uint64 entries[RPF_LISTING_BLOCK_ENTRIES];
} RpfListing;

/*
 * Returns how many entries it has added. They have every row that a snapshot from before the call
 * can see, once, and may have others.
 */
extern int64 rpf_list_tree(RpfIndex *index, int tree, BufFile *file);

extern RpfListing *rpf_open_listing(BufFile *file);
extern void rpf_load_listing_block(RpfListing *listing, int64 block);

static inline uint64
rpf_listing_entry(RpfListing *listing, int64 position)
{
	if (unlikely((uint64) position / RPF_LISTING_BLOCK_ENTRIES != (uint64) listing->block))
		rpf_load_listing_block(listing, position / RPF_LISTING_BLOCK_ENTRIES);
	return listing->entries[(uint64) position % RPF_LISTING_BLOCK_ENTRIES];
}

static inline RpfRowId
rpf_listed_row(RpfListing *listing, int64 position)
{
	return rpf_listing_entry(listing, position) & ~RPF_STARTS_LEAF;
}

/* The position after a leaf's last, in a listing of so many entries. */
static inline int64
rpf_end_of_leaf(RpfListing *listing, int64 position, int64 entries)
{
	do
		position++;
	while (position < entries && (rpf_listing_entry(listing, position) & RPF_STARTS_LEAF) == 0);
	return position;
}

#endif
