/*
 * A crowd is a leaf that has more rows than a leaf should, all at one point: placeholders, most
 * often. No cut divides it, so a search reads only as much of it as it needs, and inserts keep
 * other rows out of it where they can.
 */
#ifndef RPF_CROWD_H
#define RPF_CROWD_H

#include "forest/index.h"

/* A radius covers every row that a snapshot can see, so this holds for all of those. */
static inline bool
rpf_is_crowd(const RpfMeta *meta, const RpfLeafView *leaf)
{
	return leaf->built_rows > (uint32) meta->leaf_size && leaf->radius == 0 && !leaf->is_bare;
}

/* The precision at which a point's code is a crowd's centre. Zero if the point is not of it. */
extern int rpf_bits_in_crowd(const RpfIndex *index, const RpfLeafView *crowd, const float *point);

#endif
