/* What the files of rpforest_check() share. */
#ifndef RPF_CHECK_H
#define RPF_CHECK_H

#include "func/inspect.h"

typedef struct RpfStoredRow
{
	uint64 id; /* first, so that rows compare as ids */
	ItemPointerData tid;
	int16 list;
	int16 last_tree; /* in which it has been found */
} RpfStoredRow;

typedef struct RpfCheck
{
	RpfInspection *inspection;
	RpfIndex *index;
	RPF_ARRAY(RpfStoredRow) rows; /* those that the snapshot sees, by id */
	int64 problems;
} RpfCheck;

/* The block is InvalidBlockNumber if the problem has none. */
extern void rpf_report_problem(RpfCheck *check, BlockNumber block, const char *format, ...)
	pg_attribute_printf(3, 4);

extern void rpf_check_tree(RpfCheck *check, int tree);
extern void rpf_check_against_heap(RpfCheck *check);

#define RPF_TID_ARGUMENTS(tid)                                                                     \
	ItemPointerGetBlockNumberNoCheck(tid), ItemPointerGetOffsetNumberNoCheck(tid)

#endif
