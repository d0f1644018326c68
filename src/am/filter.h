/*
 * An early look at the WHERE clause of the plan node that a scan serves.
 *
 * Putting two rows in order can cost a detoast each, which is wasted on rows that the executor then
 * throws away, and a row that it throws away should not turn a later one into a miss. The executor
 * still applies the clause to every row returned, so answers never depend on finding it.
 */
#ifndef RPF_FILTER_H
#define RPF_FILTER_H

#include "nodes/execnodes.h"

extern void rpf_watch_queries(void);

/* The scan's plan node, if it has a filter that is safe to evaluate twice; otherwise NULL. */
extern IndexScanState *rpf_find_filter(struct IndexScanDescData *scan);

extern bool rpf_passes_filter(IndexScanState *node, TupleTableSlot *row);

#endif
