/* The groups of keys that are calibrated together. */
#ifndef RPF_SIZE_CLASSES_H
#define RPF_SIZE_CLASSES_H

#include "forest/directory.h"

/* A smaller index is searched exactly, which costs next to nothing. */
#define RPF_MIN_CALIBRATED_ROWS 500

typedef struct RpfKeyClass
{
	int64 least_rows;
	RpfOwnKeys keys; /* sorted */
} RpfKeyClass;

/*
 * Smallest first. Returns how many, which is at least one. Keys that a search reads whole are in
 * none, as they say nothing of thresholds. An index without a key has its one key in one class.
 */
extern int rpf_classify_keys(RpfIndex *index, RpfKeyClass classes[1 + RPF_MAX_SIZE_CLASSES]);

#endif
