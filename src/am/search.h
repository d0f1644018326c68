/* One query, from its vector to heap addresses in order: the promises of a scan. */
#ifndef RPF_SEARCH_H
#define RPF_SEARCH_H

#include "am/heap_reader.h"
#include "am/options.h"
#include "storage/index.h"

typedef struct RpfSearch RpfSearch;

typedef struct RpfRequest
{
	const RpfVector *vector; /* NULL for a NULL query; copied */
	RpfEffort effort;

	/* For a row's own neighbours: leave it out, and stop at the union or before undefined rows. */
	bool is_for_row;
	ItemPointerData row;
} RpfRequest;

/* Lives in the current context, and serves one request after another. */
extern RpfSearch *rpf_search_create(RpfIndex *index, RpfHeapReader *heap);
extern void rpf_search_start(RpfSearch *search, const RpfRequest *request);

/* Each row that passes the filter comes once, maybe even if not visible. Leaves no page pinned. */
extern bool rpf_search_next(RpfSearch *search, ItemPointer tid);

extern int64 rpf_search_leaves(const RpfSearch *search);

#endif
