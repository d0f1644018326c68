/* What the pages hold, beside what links lead to. The difference is stranded. */
#ifndef RPF_CENSUS_H
#define RPF_CENSUS_H

#include "forest/index.h"

#define RPF_SPECIMENS 64

typedef struct RpfCensus
{
	int64 rows[RPF_ROW_KINDS];
	int64 rows_by_bits[RPF_MAX_CODE_BITS + 1];
	int64 bytes;
	RpfExtent extent;
	RpfRowId specimens[RPF_SPECIMENS]; /* some rows with points, no two of them copies; or zero */
	RpfLinks frame_chunks;
	RpfLinks tree_records[RPF_LISTS + RPF_MAX_TREES]; /* sorted */
} RpfCensus;

typedef struct RpfTreeSize
{
	int64 leaves;
	int64 rows;
	uint32 max_depth;
} RpfTreeSize;

extern RpfCensus *rpf_take_census(RpfIndex *index);
extern int64 rpf_census_rows(const RpfCensus *census);

/*
 * Strike a tree's own records from the census, and return the rest of those that name it. The
 * caller holds the tree's reshape lock.
 */
extern RpfLinks *rpf_stranded_records(RpfIndex *index, RpfCensus *census, int tree,
									  RpfTreeSize *size);

/*
 * The same for the frame and the examples. A caller that will free the result holds the frame's
 * lock.
 */
extern RpfLinks *rpf_stranded_frame_chunks(RpfIndex *index, RpfCensus *census);

#endif
