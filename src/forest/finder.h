/*
 * The leaves of trees of centres, nearest first. A finder reads only nodes, and orders their
 * children by estimates, so the order is rough. It needs no lock on a tree: every row of a tree
 * that it has entered is in a leaf that it has given, or in one that it will give.
 */
#ifndef RPF_FINDER_H
#define RPF_FINDER_H

#include "forest/trail.h"

typedef struct RpfFinder RpfFinder;

typedef struct RpfFoundLeaf
{
	RpfStepNumber step;
	float key;
	float standard_error; /* of the key */
} RpfFoundLeaf;

/* A leaf is given only once this many are known, and this many more for each one before it. */
typedef struct RpfBreadth
{
	int at_first;
	int per_leaf;
} RpfBreadth;

#define RPF_MAX_LOOK_AHEAD 4

/* The index must have its frame. */
extern RpfFinder *rpf_finder_create(RpfIndex *index);

/*
 * Forget all trees. Leaves will come by their keys for a query, or by the squared distances of
 * their centres from a point. Either must last.
 */
extern void rpf_finder_start_query(RpfFinder *finder, const RpfQuery *query, RpfBreadth breadth);
extern void rpf_finder_start_point(RpfFinder *finder, const float *point, RpfBreadth breadth);

/* Which subtrees of a directory to enter, from now on. The ranges must last. */
extern void rpf_finder_choose_keys(RpfFinder *finder, RpfKeySet keys);

/*
 * Add a tree. Only a caller that keeps its records from being freed may add less than a whole one.
 */
extern void rpf_finder_enter(RpfFinder *finder, const RpfBranch *top);

/* The leaf that comes after `skipped` others, or NULL. Looking ahead does not change the order. */
extern const RpfFoundLeaf *rpf_finder_peek(RpfFinder *finder, int skipped);
extern bool rpf_finder_next(RpfFinder *finder, RpfFoundLeaf *leaf);

/* Lock a leaf that was given. If it has gone, return false; its successor's leaves will come. */
extern bool rpf_finder_lock(RpfFinder *finder, RpfStepNumber step, RpfRecord *leaf);

/* The same for a leaf of which a segment has gone. */
extern void rpf_finder_recover(RpfFinder *finder, RpfStepNumber step, RpfLink missing);

extern const RpfTrail *rpf_finder_trail(const RpfFinder *finder);
extern RpfSumTable *rpf_finder_table(RpfFinder *finder);

static inline RpfRecordId
rpf_finder_record(const RpfFinder *finder, RpfStepNumber step)
{
	return rpf_link_id(rpf_trail_step(rpf_finder_trail(finder), step)->link);
}

#endif
