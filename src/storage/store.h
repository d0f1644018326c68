/* The store: one record for each row, with its heap address and the code of its point. */
#ifndef RPF_STORE_H
#define RPF_STORE_H

#include "storage/index.h"

typedef struct RpfRow
{
	ItemPointerData tid;
	int list; /* zero if the row has a point */
	RpfRowCode point;
} RpfRow;

/* Returns the row's id. */
extern uint64 rpf_write_row(RpfIndex *index, const RpfRow *row);

/*
 * Lock a row; call rpf_unlock() when done with its code. Returns false, with nothing locked, if
 * VACUUM has removed it.
 */
extern bool rpf_lock_row(RpfIndex *index, uint64 id, RpfRow *row);

/* The heap address and list alone. Leaves nothing locked. */
extern bool rpf_read_row_address(RpfIndex *index, uint64 id, RpfRow *row);

/* Advance to the next row. Its code, if asked for, lasts until the next row is read. */
extern bool rpf_sweep_next_row(RpfSweep *sweep, bool with_code, RpfRow *row);

/* The first chunk of a row's code; null if the code is inline. */
extern RpfLink rpf_row_chunks(const RpfMeta *meta, const RpfRowRecord *record);

extern RpfLink rpf_write_chunks(RpfIndex *index, RpfKind kind, const ItemPointerData *tid,
								const void *bytes, size_t size);

/* Returns false if a chunk has been freed. bytes and links may each be NULL. */
extern bool rpf_read_chunks(RpfIndex *index, RpfLink link, RpfKind kind, void *bytes, size_t size,
							RpfLinks *links);

/* Read chunks that nothing can be freeing. Returns false, rather than fail, if they are damaged. */
extern bool rpf_chunks_are_sound(RpfIndex *index, const RpfMeta *meta, RpfLink link, RpfKind kind,
								 void *bytes, size_t size);

#endif
