/* The store: one record for each row, with its heap address and the code of its point. */
#ifndef RPF_ROWS_H
#define RPF_ROWS_H

#include "forest/index.h"

extern RpfRowId rpf_write_row(RpfIndex *index, const RpfRow *row);

/*
 * Read a row with its code, which lasts until rpf_unlock_row(). Until then a page may be locked.
 * Returns false, with nothing to unlock, if VACUUM has removed the row.
 */
extern bool rpf_lock_row(RpfIndex *index, RpfRowId id, RpfRow *row);
extern void rpf_unlock_row(RpfIndex *index, const RpfRow *row);

/* The same for a caller that needs only the heap address and the kind. There is no unlocking. */
extern bool rpf_read_row_address(RpfIndex *index, RpfRowId id, RpfRow *row);

/* Give a row in chunks its code, which lasts until the next. Returns false if a chunk has gone. */
extern bool rpf_assemble_code(RpfIndex *index, RpfRow *row);

/* A hash that copies share if they were stored at one precision. A chunked code is not needed. */
extern uint64 rpf_row_identity(const RpfRow *row);

#endif
