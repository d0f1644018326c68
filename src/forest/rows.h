/*
 * The store: one record for each row, with its heap address, the code of its point and its columns.
 */
#ifndef RPF_ROWS_H
#define RPF_ROWS_H

#include "forest/tree.h"

extern RpfRowId rpf_write_row(RpfIndex *index, const RpfRow *row);

/*
 * The same for a key that has its own tree, whose rows are kept together for the sake of the
 * caches. The caller holds that tree's switch lock.
 */
extern RpfRowId rpf_write_row_of_key(RpfIndex *index, const RpfRow *row, const RpfBranch *top);

/*
 * Read a row, whose code and columns last until rpf_unlock_row(). Until then a page may be locked.
 * Returns false, with nothing to unlock, if VACUUM has removed the row.
 */
extern bool rpf_lock_row(RpfIndex *index, RpfRowId id, RpfRow *row);
extern void rpf_unlock_row(RpfIndex *index, const RpfRow *row);

/* The same, but also false for a row that has no point. */
static inline bool
rpf_lock_point(RpfIndex *index, RpfRowId id, RpfRow *row)
{
	if (!rpf_lock_row(index, id, row))
		return false;
	if (row->kind != RPF_ROW_POINT)
		rpf_unlock_row(index, row);
	return row->kind == RPF_ROW_POINT;
}

/* Only a damaged code gives bounds that are no numbers. */
static inline void
rpf_check_bounds(const RpfIndex *index, RpfRowId id, const RpfBounds *bounds)
{
	if (!isfinite(bounds->score) || !(bounds->lower <= bounds->upper))
		rpf_corrupted(index, rpf_id_block(id), "row has an invalid code");
}

/* As rpf_lock_row(), for a caller that needs neither code nor columns. There is no unlocking. */
extern bool rpf_read_row_address(RpfIndex *index, RpfRowId id, RpfRow *row);

/* The same for one that needs only a copy of the columns. */
extern bool rpf_read_row_columns(RpfIndex *index, RpfRowId id, uint8 *columns);

#define RPF_RUN_ROWS 16

/* The rows with points among a few that lie on one page. */
typedef struct RpfRowRun
{
	int count;
	RpfRowCode points[RPF_RUN_ROWS];
	ItemPointerData tids[RPF_RUN_ROWS];
	bool is_locked;
} RpfRowRun;

/*
 * Read as many of a list's first rows as one lock allows, and return how many that was: at least
 * one. Their codes last until rpf_unlock_run().
 */
extern size_t rpf_lock_run(RpfIndex *index, const RpfRowId *ids, size_t count, RpfRowRun *run);
extern void rpf_unlock_run(RpfIndex *index, const RpfRowRun *run);

/* Give a row in chunks its code, which lasts until the next. Returns false if a chunk has gone. */
extern bool rpf_assemble_code(RpfIndex *index, RpfRow *row);

/* A hash that copies of one key and precision share. A chunked code is not needed. */
extern uint64 rpf_row_identity(const RpfRow *row);

#endif
