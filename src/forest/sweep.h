/*
 * A pass over records in physical order, on copies of the pages. It honours VACUUM's cost delay.
 * Records never move, so it meets each one that exists throughout exactly once.
 */
#ifndef RPF_SWEEP_H
#define RPF_SWEEP_H

#include "forest/index.h"

typedef struct RpfSweep
{
	RpfLink link; /* of the current record */
	RpfRecord record;

	RpfIndex *index;
	BlockNumber end;
	int slots;
	PGAlignedBlock page;
} RpfSweep;

/* Covers the blocks before `end`, or those that there are now. Free the result with pfree(). */
extern RpfSweep *rpf_sweep_before(RpfIndex *index, BlockNumber end);
extern RpfSweep *rpf_sweep_all(RpfIndex *index);

extern void rpf_sweep_rewind(RpfSweep *sweep);
extern bool rpf_sweep_next(RpfSweep *sweep);

/* Advance to the next row. Its code, if asked for, lasts until the next row is read. */
extern bool rpf_sweep_next_row(RpfSweep *sweep, bool with_code, RpfRow *row);

#endif
