/* The state of one run of rpforest_check(), and how its parts report a problem. */
#ifndef RPF_CHECK_REPORT_H
#define RPF_CHECK_REPORT_H

#include "func/inspect.h"

typedef struct RpfStoredRow
{
	RpfRowId id; /* first, so that rows compare as ids */
	ItemPointerData tid;
	uint8 kind;	   /* an RpfRowKind */
	bool is_found; /* in the tree that is being checked */
} RpfStoredRow;

extern int rpf_compare_heap_addresses(const void *a, const void *b);

typedef struct RpfCheck
{
	RpfInspection *inspection;
	RpfIndex *index;
	RPF_ARRAY(RpfStoredRow) rows; /* those that the snapshot sees, by id */
} RpfCheck;

/* The block is InvalidBlockNumber if the problem has none. */
extern void rpf_report_problem(RpfCheck *check, BlockNumber block, const char *format, ...)
	pg_attribute_printf(3, 4);

#define RPF_TID_ARGUMENTS(tid)                                                                     \
	ItemPointerGetBlockNumberNoCheck(tid), ItemPointerGetOffsetNumberNoCheck(tid)

#endif
