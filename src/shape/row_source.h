/* The rows that a subtree is built from. They can be read any number of times, in one order. */
#ifndef RPF_ROW_SOURCE_H
#define RPF_ROW_SOURCE_H

#include "storage/buffile.h"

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
	RpfRowKind kind; /* only rows with points come with codes */
	int64 count;
	const RpfRowId *ids;
	BlockNumber end;
	BufFile *file;
	const RpfMember *members;

	int64 position;
	RpfSweep *sweep;
	char *code;
} RpfRowSource;

/* The caller is building the rows' index, or holds the reshape lock of their tree. */
static inline RpfRowSource
rpf_source_of_ids(RpfIndex *index, RpfRowKind kind, const RpfRowIds *ids)
{
	return (RpfRowSource){index, RPF_FROM_IDS, kind, (int64) ids->count, .ids = ids->items};
}

/* All `count` rows of one kind that lie before a block. */
static inline RpfRowSource
rpf_source_of_store(RpfIndex *index, RpfRowKind kind, int64 count, BlockNumber end)
{
	return (RpfRowSource){index, RPF_FROM_STORE, kind, count, .end = end};
}

/* Empty, until rows are spooled to it. */
static inline RpfRowSource
rpf_source_of_file(RpfIndex *index)
{
	return (RpfRowSource){.index = index, .origin = RPF_FROM_FILE, .kind = RPF_ROW_POINT};
}

static inline RpfRowSource
rpf_source_of_members(RpfIndex *index, const RpfMember *members, int64 count)
{
	return (RpfRowSource){index, RPF_FROM_MEMORY, RPF_ROW_POINT, count, .members = members};
}

/* Whether it is a store that should stay in shared buffers, and so is cheap in any order. */
extern bool rpf_source_is_cached(const RpfRowSource *source);

extern void rpf_rewind_file(BufFile *file);
extern void rpf_read_exactly(BufFile *file, void *bytes, size_t size);

extern void rpf_source_rewind(RpfRowSource *source);

/* The member's code lasts until the next call. */
extern bool rpf_source_next(RpfRowSource *source, RpfMember *member);

/* Add a row to a source's temporary file, before the first reading. */
extern void rpf_source_spool(RpfRowSource *source, const RpfMember *member);

extern void rpf_source_close(RpfRowSource *source);

/* Copy a row's code to `code`, which has room for 32 bits. The row must be in a locked tree. */
extern void rpf_read_member(RpfIndex *index, RpfRowId id, char *code, RpfMember *member);

#endif
