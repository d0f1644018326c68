/*
 * Ranges of keys. In an index with a key, each tree and list begins with a directory: nodes that
 * divide the range of all keys, as a B-tree's do. A range of one key has that key's own tree. A
 * wider one is shared, and holds another such node, or one leaf for all its keys.
 */
#ifndef RPF_KEYS_H
#define RPF_KEYS_H

#include "core/columns.h"

typedef struct RpfKeyRange
{
	RpfKey low;
	RpfKey high; /* included */
} RpfKeyRange;

#define RPF_ALL_KEYS ((RpfKeyRange){0, PG_UINT64_MAX})

static inline bool
rpf_is_shared(RpfKeyRange range)
{
	return range.low != range.high;
}

static inline bool
rpf_range_has(RpfKeyRange range, RpfKey key)
{
	return range.low <= key && key <= range.high;
}

/*
 * How many rows a key's own tree has, and where the next goes. It only sizes leaves and searches,
 * and keeps rows together, so it may be rough.
 */
typedef struct RpfKeyTally
{
	uint32 rows;
	uint32 added;	  /* besides those, since the tree was built or calibrated */
	uint32 open_page; /* a block of the store, or zero */
} RpfKeyTally;

static inline int64
rpf_tallied_rows(RpfKeyTally tally)
{
	return (int64) tally.rows + tally.added;
}

/* The keys whose subtrees a search enters. The ranges are sorted, and do not overlap. */
typedef struct RpfKeySet
{
	const RpfKeyRange *ranges;
	int count;
} RpfKeySet;

static inline bool
rpf_key_set_meets(RpfKeySet set, RpfKeyRange range)
{
	int first = 0;

	for (int end = set.count; first < end;)
	{
		int middle = first + (end - first) / 2;

		if (set.ranges[middle].high < range.low)
			first = middle + 1;
		else
			end = middle;
	}
	return first < set.count && set.ranges[first].low <= range.high;
}

#endif
