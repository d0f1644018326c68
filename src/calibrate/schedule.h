/* When an index that is in use is measured again. */
#ifndef RPF_SCHEDULE_H
#define RPF_SCHEDULE_H

#include "forest/index.h"

/* One row in this many, picked by its hash, counts for all, which spares the page of the count. */
#define RPF_COUNTING_INTERVAL 16

static inline bool
rpf_counts_for_others(RpfRowId id)
{
	return rpf_mix(~id) % RPF_COUNTING_INTERVAL == 0;
}

/* For an insert: count its row. It never calibrates, as the built-in thresholds cover new rows. */
extern void rpf_note_growth(RpfIndex *index, RpfRowId id);

/*
 * For VACUUM and ANALYZE. rows_moved is how many VACUUM's repairs have rebuilt in the average tree.
 * This and the next take the calibration lock, and afterwards the first tree's switch lock.
 */
extern void rpf_calibrate_if_changed(RpfIndex *index, double rows_moved);

extern void rpf_calibrate_now(RpfIndex *index);

#endif
