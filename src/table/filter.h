/*
 * What the plan node that a scan serves asks of a row: its index conditions, and its filter, which
 * is the rest of its WHERE clause and of any row-level security.
 *
 * Putting two rows in order can cost a detoast each, which is wasted on rows that the executor then
 * throws away, and a row that it throws away should not turn a later one into a miss. So a filter
 * is tried early, before rows are ordered, if it is safe to try on a few more rows and to try
 * twice. Any other is taken over from the executor and tried late, on a row that is about to be
 * returned.
 *
 * Where the index's expression is user code, the early look is a duty: ordering a row shows it to
 * that code, so the filter must have passed it first.
 */
#ifndef RPF_FILTER_H
#define RPF_FILTER_H

#include "nodes/execnodes.h"

#include "table/conditions.h"

typedef struct RpfFilter RpfFilter;

/* The scan must try a row at each of the first two, or at the third, and once only. */
typedef enum RpfMoment
{
	RPF_EARLY,
	RPF_LATE,
	RPF_UNTESTED /* for a row that has not passed the index's tests of its columns */
} RpfMoment;

/* NULL if the node is. */
extern RpfFilter *rpf_find_filter(IndexScanState *node, Relation index);

/*
 * Call this at each start of the scan. Returns false if the executor is to recheck the conditions.
 */
extern bool rpf_filter_start(RpfFilter *filter, RpfFidelity fidelity);

/* Whether there is anything to try. The filter may be NULL. */
extern bool rpf_filter_applies(const RpfFilter *filter, RpfMoment moment);
extern bool rpf_passes_filter(RpfFilter *filter, RpfMoment moment, TupleTableSlot *row);

/* Whether rows can be tried for an estimate, as often as that takes. */
extern bool rpf_filter_is_repeatable(const RpfFilter *filter);

/* Try such a filter on an untested row, without counting that in EXPLAIN. */
extern bool rpf_would_pass_filter(RpfFilter *filter, TupleTableSlot *row);

#endif
