/* When an index that is in use is calibrated again. Each of these takes the calibration lock. */
#ifndef RPF_SCHEDULE_H
#define RPF_SCHEDULE_H

#include "forest/index.h"

/* For an insert: count its row, and calibrate if the index has grown by half and is still small. */
extern void rpf_note_growth(RpfIndex *index, RpfRowId id);

/* For VACUUM. rows_moved is how many its repairs have rebuilt in the average tree. */
extern void rpf_calibrate_if_changed(RpfIndex *index, int64 rows_with_points, double rows_moved);

extern void rpf_calibrate_now(RpfIndex *index);

#endif
