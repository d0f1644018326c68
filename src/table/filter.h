/*
 * An early look at the filter of the plan node that a scan serves: its WHERE clause, after any
 * row-level security.
 *
 * Putting two rows in order can cost a detoast each, which is wasted on rows that the executor then
 * throws away, and a row that it throws away should not turn a later one into a miss. An
 * approximate scan can therefore find more of the true neighbours with this than without.
 *
 * Where the index's expression is user code, the early look is a duty: ordering a row shows it to
 * that code, so the filter must have passed it first.
 */
#ifndef RPF_FILTER_H
#define RPF_FILTER_H

#include "nodes/execnodes.h"

typedef struct RpfFilter RpfFilter;

extern void rpf_watch_queries(void);

/*
 * NULL if the scan has no filter to try. Otherwise the scan must try it on every row that it
 * returns, and once only, since the executor may no longer do so.
 */
extern RpfFilter *rpf_find_filter(struct IndexScanDescData *scan);

extern bool rpf_passes_filter(RpfFilter *filter, TupleTableSlot *row);

#endif
