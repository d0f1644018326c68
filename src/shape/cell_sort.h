/*
 * Sorting rows by the number of the cell that they belong to, in bounded memory. The server's own
 * sort reads the catalog, which VACUUM's repairs must not.
 */
#ifndef RPF_CELL_SORT_H
#define RPF_CELL_SORT_H

#include "shape/cells.h"

typedef struct RpfCellSort RpfCellSort;

/* `bytes` is what all the rows would take in a batch. It all lives in the current context. */
extern RpfCellSort *rpf_cell_sort_begin(const RpfRowSource *source, int cells, double bytes,
										size_t memory);

/* Add each of the source's rows, in its order. Unless codes are needed, a member's id will do. */
extern bool rpf_cell_sort_needs_codes(const RpfCellSort *sort);
extern void rpf_cell_sort_add(RpfCellSort *sort, const RpfMember *member, int cell);

/* Where codes were not needed, call this after the last row. Cells can then be skipped below. */
extern RpfCells *rpf_cell_sort_finish_ids(RpfCellSort *sort, int cells);

/* Call this once for each cell, in order. The caller closes the source before the next call. */
extern RpfRowSource rpf_cell_sort_take(RpfCellSort *sort, int cell);

#endif
