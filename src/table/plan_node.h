/* The node of a running plan that a scan serves, which the server does not tell an index. */
#ifndef RPF_PLAN_NODE_H
#define RPF_PLAN_NODE_H

#include "nodes/execnodes.h"

typedef struct RpfPlanNode
{
	IndexScanState *scan; /* NULL if something else than the executor's index scan has opened it */
	LimitState *limit;	  /* that counts its rows, or NULL */
	bool has_limit_above; /* that one, or one beyond a join or another node that drops rows */
} RpfPlanNode;

extern void rpf_watch_queries(void);
extern RpfPlanNode rpf_find_plan_node(struct IndexScanDescData *scan);

/* The rows that the node's LIMIT takes in this run of it, with those of the OFFSET. Else zero. */
extern int64 rpf_rows_under_limit(const RpfPlanNode *node);

/* Whether the scan is likely to be read to its end: no LIMIT is above it, and no cursor. */
extern bool rpf_is_read_to_end(const RpfPlanNode *node);

#endif
