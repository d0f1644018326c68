/* Every row of the store that meets a search's conditions, in the order of the file. */
#ifndef RPF_STORED_ROWS_H
#define RPF_STORED_ROWS_H

#include "forest/selection.h"
#include "forest/sweep.h"

/* It starts zeroed, and can be used again. */
typedef struct RpfStoredRows
{
	RpfIndex *index;
	const RpfSelection *selection;
	RpfSweep *sweep; /* NULL if keys are named, whose rows are listed instead */
	RpfBlankPages blank;
	RpfRowIds ids;
	size_t position;
} RpfStoredRows;

extern void rpf_stored_rows_start(RpfStoredRows *rows, RpfIndex *index, RpfSelection *selection);

/* The row has no code, and no columns. */
extern bool rpf_next_stored_row(RpfStoredRows *rows, RpfRow *row);

#endif
