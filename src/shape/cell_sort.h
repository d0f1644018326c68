/*
 * Sorting rows by the number of the cell that they belong to, in bounded memory. The server's own
 * sort reads the catalog, which VACUUM's repairs must not.
 */
#ifndef RPF_CELL_SORT_H
#define RPF_CELL_SORT_H

#include "shape/batch.h"

/* Until rows are sorted, each has its cell above the bits of its id. */
#define RPF_ID_BITS 48

static inline RpfRowId
rpf_tag_id(RpfRowId id, int cell)
{
	return id | (uint64) cell << RPF_ID_BITS;
}

typedef struct RpfCellSort RpfCellSort;

/* `bytes` is what all the rows would take in a batch. It all lives in the current context. */
extern RpfCellSort *rpf_cell_sort_begin(const RpfRowSource *source, int cells, double bytes,
										size_t memory);

/* Add each of the source's rows, in its order. */
extern void rpf_cell_sort_add(RpfCellSort *sort, const RpfMember *member, int cell);

/* In place of those two: take over a source of ids or of files, whose ids are tagged already. */
extern RpfCellSort *rpf_cell_sort_of_tagged(const RpfRowSource *tagged, int cells, size_t memory);

/* Call this once for each cell, in order. The caller closes the source before the next call. */
extern RpfRowSource rpf_cell_sort_take(RpfCellSort *sort, int cell);

#endif
