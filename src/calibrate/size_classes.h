/* The groups of keys that are calibrated together. */
#ifndef RPF_SIZE_CLASSES_H
#define RPF_SIZE_CLASSES_H

#include "forest/directory.h"

/* A smaller index is searched exactly, which costs next to nothing. */
#define RPF_MIN_CALIBRATED_ROWS 500

/*
 * The share of rows that must have come, gone or moved for another calibration. It is safely under
 * the tenth at which autovacuum analyzes, since searches widen with the rows that came since the
 * last.
 */
#define RPF_RECALIBRATION_SHARE (1.0 / 16)

static inline bool
rpf_has_grown(RpfKeyTally tally)
{
	return tally.added > RPF_RECALIBRATION_SHARE * tally.rows;
}

/* Keys that a search reads whole are left out, as they say nothing of thresholds. */
extern RpfOwnKeys rpf_keys_to_calibrate(RpfIndex *index);

/* A key that has grown may be harder than its class, and too small a part of that to show it. */
typedef enum RpfKeyGroup
{
	RPF_STEADY_KEYS,
	RPF_GROWN_KEYS,
	RPF_KEY_GROUPS
} RpfKeyGroup;

typedef struct RpfKeyClass
{
	int64 least_rows;
	RpfOwnKeys groups[RPF_KEY_GROUPS]; /* sorted */
} RpfKeyClass;

/*
 * Smallest first. Returns how many, which is at least one. An index without a key has its one key
 * in one class.
 */
extern int rpf_classify_keys(RpfIndex *index, RpfKeyClass classes[1 + RPF_MAX_SIZE_CLASSES]);

#endif
