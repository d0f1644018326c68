/* What the pages hold, beside what the trees reach. The difference is stranded. */
#ifndef RPF_CENSUS_H
#define RPF_CENSUS_H

#include "storage/index.h"

typedef struct RpfCensus
{
	int64 rows[RPF_LISTS + 1]; /* by negated list number: those with points come first */
	int64 rows_by_bits[33];
	int64 bytes;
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
 * Strike the records that a tree reaches from the census, and return the rest. The caller holds
 * the tree's reshape lock, and has read the metapage since taking it.
 */
extern RpfLinks *rpf_stranded_records(RpfIndex *index, RpfCensus *census, int tree,
									  RpfTreeSize *size);

/* The same for the frame, whose lock the caller holds. */
extern RpfLinks *rpf_stranded_frame_chunks(RpfIndex *index, RpfCensus *census);

#endif
