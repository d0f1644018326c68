/* The first step for every row, in a build or an insert: from its array to its point. */
#ifndef RPF_ADMIT_H
#define RPF_ADMIT_H

#include "am/vector.h"
#include "storage/store.h"

/*
 * Return an array's fault, or else set row->list. If that is zero, *point is the row's point,
 * allocated in the current context, and otherwise NULL. The first good array that an index sees
 * gives it its frame.
 */
extern const RpfFault *rpf_admit(RpfIndex *index, Datum value, bool is_null, RpfRow *row,
								 float **point);

#endif
