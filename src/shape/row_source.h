/* The rows that a subtree is built from. They can be read any number of times, in one order. */
#ifndef RPF_ROW_SOURCE_H
#define RPF_ROW_SOURCE_H

#include "storage/buffile.h"

#include "forest/keys.h"
#include "forest/sweep.h"

typedef enum RpfRowOrigin
{
	RPF_FROM_IDS,
	RPF_FROM_STORE,
	RPF_FROM_FILE,
	RPF_FROM_MEMORY
} RpfRowOrigin;

typedef struct RpfRowSource
{
	RpfIndex *index;
	RpfRowOrigin origin;
	int tree; /* that they are for; those of a list come without codes */
	int64 count;
	const RpfRowId *ids;
	BlockNumber first;
	BlockNumber end;
	RpfKeyRange keys; /* that rows of the store must have */
	BufFile *file;
	BufFile **files; /* NULL unless there are several, of which `file` is the one being read */
	int file_count;
	const RpfMember *members;

	int64 position;
	int files_read;
	RpfSweep *sweep;
	char *code;
} RpfRowSource;

/* The caller is building the rows' index, or holds the reshape lock of their tree. */
static inline RpfRowSource
rpf_source_of_ids(RpfIndex *index, int tree, const RpfRowIds *ids)
{
	return (RpfRowSource){index, RPF_FROM_IDS, tree, (int64) ids->count, .ids = ids->items};
}

/* All `count` rows of a tree's kind that lie before a block. */
static inline RpfRowSource
rpf_source_of_store(RpfIndex *index, int tree, int64 count, BlockNumber end)
{
	return (RpfRowSource){index,	  RPF_FROM_STORE,	   tree, count, .first = RPF_META_BLOCK + 1,
						  .end = end, .keys = RPF_ALL_KEYS};
}

/* Empty, until rows are spooled to it. */
static inline RpfRowSource
rpf_source_of_file(RpfIndex *index, int tree)
{
	return (RpfRowSource){.index = index, .origin = RPF_FROM_FILE, .tree = tree};
}

/* The `count` rows that were spooled to some files. The source closes those. */
static inline RpfRowSource
rpf_source_of_files(RpfIndex *index, int tree, int64 count, BufFile **files, int file_count)
{
	return (RpfRowSource){index, RPF_FROM_FILE,	 tree,
						  count, .files = files, .file_count = file_count};
}

static inline RpfRowSource
rpf_source_of_members(RpfIndex *index, int tree, const RpfMember *members, int64 count)
{
	return (RpfRowSource){index, RPF_FROM_MEMORY, tree, count, .members = members};
}

/* What one of its rows takes, with a code of this precision if it has one. */
static inline size_t
rpf_source_row_size(const RpfRowSource *source, int bits)
{
	const RpfMeta *meta = &source->index->meta;

	return rpf_code_size(RPF_ROUND_TO_LANES(meta->dimensions),
						 rpf_is_list(source->tree) ? 0 : bits) +
		   meta->column_bytes;
}

/* Whether it is a store that should stay in shared buffers, and so is cheap in any order. */
extern bool rpf_source_is_cached(const RpfRowSource *source);

extern void rpf_rewind_file(BufFile *file);
extern void rpf_read_exactly(BufFile *file, void *bytes, size_t size);

extern void rpf_source_rewind(RpfRowSource *source);

/* The member's code and columns last until the next call. */
extern bool rpf_source_next(RpfRowSource *source, RpfMember *member);

/* Add a row to a source's temporary file, before the first reading. */
extern void rpf_source_spool(RpfRowSource *source, const RpfMember *member);

extern void rpf_source_close(RpfRowSource *source);

/* Copy a row to space from rpf_alloc_code(). The row must be in that tree, which is locked. */
extern void rpf_read_member(RpfIndex *index, int tree, RpfRowId id, char *space, RpfMember *member);

#endif
