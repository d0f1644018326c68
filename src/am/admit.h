/* The first step for every row, in a build or an insert: from its array to its point. */
#ifndef RPF_ADMIT_H
#define RPF_ADMIT_H

#include "storage/store.h"

/*
 * Check an array and set row->list. If that is zero, returns the row's point, allocated in the
 * current context. The first array that an index sees gives it its frame.
 */
extern float *rpf_admit(RpfIndex *index, Datum value, bool is_null, RpfRow *row);

#endif
