/* Dividing points that are in memory among centres. All of these use the builder's splitter. */
#ifndef RPF_CLUSTER_H
#define RPF_CLUSTER_H

#include "shape/centre_set.h"
#include "shape/subtree.h"

/*
 * Grow a tree by cuts on a sample until it has `wanted` leaves or none can be split, and return
 * their centres, which are not yet grouped. Reorders the sample.
 */
extern RpfCentreSet *rpf_seed_centres(RpfBuilder *builder, RpfBatch *sample, int wanted);

/* Group a set's centres with those that lie near them, as a search needs. */
extern void rpf_prepare_centres(RpfBuilder *builder, RpfCentreSet *set);

/* The same for a set that has been prepared before, and whose centres have since moved a little. */
extern void rpf_regroup_centres(RpfCentreSet *set, int sketch);

/* Points in groups. Group i is members[starts[i]] up to members[starts[i + 1]]. */
typedef struct RpfGrouping
{
	int count;
	int *starts;
	int *members;
	float *centres; /* of the groups, one after another */
} RpfGrouping;

/*
 * Divide points, which lie one after another, into groups of at most `capacity`, which is above 1.
 */
extern RpfGrouping rpf_group_points(RpfBuilder *builder, const float *points, int count,
									int capacity);

#endif
