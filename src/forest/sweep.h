/*
 * A pass over records in physical order, on copies of the pages. It honours VACUUM's cost delay.
 * Records never move, so it meets each one that exists throughout exactly once.
 */
#ifndef RPF_SWEEP_H
#define RPF_SWEEP_H

#include "port/atomics.h"

#include "forest/blank_pages.h"

typedef struct RpfSweep
{
	RpfBlankPages *blank; /* for the caller to set, if it wants the pages of zeros appended */

	/*
	 * For the caller to set, if it shares the sweep with other processes. Each takes runs of blocks
	 * from this counter, which starts at zero, so between them they meet each record once.
	 */
	pg_atomic_uint32 *next_run;

	RpfLink link; /* of the current record */
	RpfRecord record;

	RpfIndex *index;
	BlockNumber first;
	BlockNumber end;
	int slots;
	PGAlignedBlock page;
} RpfSweep;

/* Covers a range of blocks, those before `end`, or all that there are now. Free it with pfree(). */
extern RpfSweep *rpf_sweep_between(RpfIndex *index, BlockNumber first, BlockNumber end);
extern RpfSweep *rpf_sweep_before(RpfIndex *index, BlockNumber end);
extern RpfSweep *rpf_sweep_all(RpfIndex *index);

extern void rpf_sweep_rewind(RpfSweep *sweep);
extern bool rpf_sweep_next(RpfSweep *sweep);

/* Advance to the next row. Its code, if asked for, lasts until the next row is read. */
extern bool rpf_sweep_next_row(RpfSweep *sweep, bool with_code, RpfRow *row);

#endif
