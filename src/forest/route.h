/* A row's way down a tree. */
#ifndef RPF_ROUTE_H
#define RPF_ROUTE_H

#include "core/settling.h"
#include "forest/finder.h"

/* A leaf built from fewer rows says nothing of how rows lie there. */
#define RPF_MIN_TELLING_ROWS 8

/* It starts zeroed, and can be used again. Its memory is of the context of its first use. */
typedef struct RpfRoute
{
	RpfKeyRange keys;				/* set by rpf_aim_at_key(), unless the index has no key */
	RPF_ARRAY(RpfBranch) directory; /* the nodes of that which it passes, from the top down */
	RpfBranch top;					/* where it leaves the directory */
	RPF_ARRAY(RpfBranch) nodes;		/* that it passes from there on */
	RpfBranch end;					/* a leaf, or a null link */
	uint32 built_rows;				/* of that leaf */
	float spread;
	bool is_stray; /* under centres: the row lies far outside that leaf */
	bool is_at_crowd;
	int bits_in_crowd; /* if so, and the row is a copy of its rows; else zero */

	/* In a tree of centres: the guide for the next tree, unless the end is null. */
	float *guide;
	RpfFinder *finder;
} RpfRoute;

static inline void
rpf_aim_at_key(RpfRoute *route, RpfKey key)
{
	route->keys = (RpfKeyRange){key, key};
}

/* The child that a route takes from one of its nodes. */
static inline int
rpf_child_taken(const RpfRoute *route, size_t depth)
{
	return depth + 1 < route->nodes.count ? route->nodes.items[depth + 1].child : route->end.child;
}

/*
 * The point is NULL in a list, and a tree of cuts ignores the guide. The caller holds either of the
 * tree's locks, or owns the subtree.
 */
extern void rpf_route(RpfIndex *index, const RpfBranch *top, RpfAim aim, RpfRoute *route);

/* The same from a tree's root, after reading the metapage. */
extern void rpf_route_from_root(RpfIndex *index, int tree, RpfAim aim, RpfRoute *route);

/* As that, but only through the directory, to the route's top. */
extern void rpf_route_to_key(RpfIndex *index, int tree, RpfRoute *route);

/*
 * The next two are for trees of centres. They need no lock on the tree, and use the route only for
 * its finder and its memory.
 */

/* Where a route without a guide would end, as a step of the finder. False if there is no leaf. */
extern bool rpf_find_routed_leaf(RpfIndex *index, int tree, const float *point, RpfRoute *route,
								 RpfStepNumber *step);

/* The guide that a point would take from a tree, by a quicker search. NULL if there is no leaf. */
extern const float *rpf_find_guide(RpfIndex *index, int tree, const float *point, RpfRoute *route);

#endif
