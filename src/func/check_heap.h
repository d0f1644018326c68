/* Checks that each visible row of the table is in the store, with the code of its array. */
#ifndef RPF_CHECK_HEAP_H
#define RPF_CHECK_HEAP_H

#include "func/check_report.h"

/* check->rows must be in the order of heap addresses. */
extern void rpf_check_against_heap(RpfCheck *check);

#endif
