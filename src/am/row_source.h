/* The rows that a subtree is built from. They can be read any number of times, in one order. */
#ifndef RPF_ROW_SOURCE_H
#define RPF_ROW_SOURCE_H

#include "storage/buffile.h"

#include "storage/index.h"

typedef struct RpfRowSource
{
	RpfIndex *index;
	int64 count;

	/* One of: some rows by id; a temporary file; or the rows of one list before a block. */
	const uint64 *ids;
	BufFile *file;
	int list; /* zero for the rows that have points */
	BlockNumber end;

	int64 position;
	RpfSweep *sweep;
	char *code;
} RpfRowSource;

extern void rpf_rewind_file(BufFile *file);
extern void rpf_source_rewind(RpfRowSource *source);

/* The member's code lasts until the next call. */
extern bool rpf_source_next(RpfRowSource *source, RpfMember *member);

/* Add a row to a source's temporary file, before the first reading. */
extern void rpf_source_spool(RpfRowSource *source, const RpfMember *member);

extern void rpf_source_close(RpfRowSource *source);

/* Copy a row's code to `code`, which has room for 32 bits. The row must be in a locked tree. */
extern void rpf_read_member(RpfIndex *index, uint64 id, char *code, RpfMember *member);

extern char *rpf_code_buffer(const RpfIndex *index);

#endif
