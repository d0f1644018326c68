/* An open index. forest/meta.h opens one. */
#ifndef RPF_INDEX_H
#define RPF_INDEX_H

#include "forest/views.h"
#include "page/pager.h"

typedef struct RpfIndex
{
	Relation relation;
	MemoryContext context;
	RpfPager pager;

	/*
	 * As last read. Only forest/meta.c changes it, but any call that is given the index may have it
	 * read again. So copy what must stay the same, such as a search's calibration.
	 */
	RpfMeta meta;
	RpfFrame *frame; /* NULL until the first array arrives, and then never changed */
	char *long_code; /* the last one that was assembled from chunks, and its row's columns */

	/* By the searches that have used this handle. */
	int64 rows_excluded; /* by their keys or columns */
	int64 rows_estimated;
} RpfIndex;

typedef RPF_ARRAY(RpfRowId) RpfRowIds;

/* Of so many rows that a search has met, it wanted these. */
static inline void
rpf_count_estimates(RpfIndex *index, int met, int wanted)
{
	index->rows_excluded += met - wanted;
	index->rows_estimated += wanted;
}

static inline __attribute__((noreturn)) void
rpf_corrupted(const RpfIndex *index, BlockNumber block, const char *problem)
{
	rpf_report_damage(index->relation, block, problem);
}

/* Room for any row's code and its columns, or for its point. */
static inline void *
rpf_alloc_code(const RpfIndex *index)
{
	return palloc(rpf_code_size(RPF_ROUND_TO_LANES(index->meta.dimensions), RPF_MAX_CODE_BITS) +
				  index->meta.column_bytes);
}

#endif
