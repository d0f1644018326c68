/*
 * One query, from its vector to heap addresses in order.
 *
 * Each row that passes the filter comes once, in the order of search/stages.h. If a miss would be
 * among the rows that the request wants sorted, all the misses are put in their places instead.
 */
#ifndef RPF_SEARCH_H
#define RPF_SEARCH_H

#include "forest/index.h"
#include "search/counts.h"
#include "search/request.h"
#include "table/reader.h"

typedef struct RpfSearch RpfSearch;

/* Lives in the current context, and serves one request after another. */
extern RpfSearch *rpf_search_create(RpfIndex *index, RpfTableReader *table);

extern const RpfIndex *rpf_search_index(const RpfSearch *search);
extern RpfTableReader *rpf_search_table(const RpfSearch *search);

/* This aims the table's reader at the request's query. */
extern void rpf_search_start(RpfSearch *search, const RpfRequest *request);

/* Unless the rule counts rows, some may not be visible. Leaves no page pinned. */
extern bool rpf_search_next(RpfSearch *search, ItemPointer tid);

/* Due before its memory goes, as it may have temporary files. */
extern void rpf_search_end(RpfSearch *search);

/* How many it has scanned for this request. */
extern int64 rpf_search_leaves(const RpfSearch *search);

/* These two read no page, and still work after an error. The goal needs a search to have begun. */
extern RpfSearchCounts rpf_search_counts(const RpfSearch *search);
extern RpfSearchGoal rpf_search_goal(const RpfSearch *search);

#endif
