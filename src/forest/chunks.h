/*
 * Bytes that are too many for a page, kept as a chain of records: a long code, the frame, or
 * examples.
 */
#ifndef RPF_CHUNKS_H
#define RPF_CHUNKS_H

#include "forest/lookup.h"

/* tid is that of the row whose code this is, or else NULL. Returns the first chunk. */
extern RpfLink rpf_write_chunks(RpfIndex *index, const ItemPointerData *tid, const void *bytes,
								size_t size);

typedef struct RpfChunkReader
{
	RpfLink next; /* after a failure, the chunk that failed */
	RpfRecordKind kind;
	size_t size;	 /* expected of them all */
	void *bytes;	 /* to copy them to, or NULL */
	RpfLinks *links; /* to append their links to, or NULL */
} RpfChunkReader;

/* Raises no error for damage. */
extern RpfLookup rpf_read_chunks(RpfIndex *index, RpfChunkReader *reader);

#endif
