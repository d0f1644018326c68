/*
 * One query, from its vector to heap addresses in order.
 *
 * Each row that passes the filter comes once. Rows come in the operator's order, except for misses:
 * rows that an approximate search finds only after it has given a farther one. Those come after all
 * the others that have a distance, in order among themselves. Then come the rows whose distance is
 * NaN, and the NULLs.
 */
#ifndef RPF_SEARCH_H
#define RPF_SEARCH_H

#include "forest/index.h"
#include "search/request.h"
#include "table/reader.h"

typedef struct RpfSearch RpfSearch;

/* Lives in the current context, and serves one request after another. */
extern RpfSearch *rpf_search_create(RpfIndex *index, RpfTableReader *table);
extern void rpf_search_start(RpfSearch *search, const RpfRequest *request);

/* Unless the rule counts rows, some may not be visible. Leaves no page pinned. */
extern bool rpf_search_next(RpfSearch *search, ItemPointer tid);

/* How many it has scanned for this request. */
extern int64 rpf_search_leaves(const RpfSearch *search);

#endif
