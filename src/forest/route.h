/* A writer's way down a tree. The caller holds either of the tree's locks, or owns the subtree. */
#ifndef RPF_ROUTE_H
#define RPF_ROUTE_H

#include "forest/tree.h"

/* A node that the route passes. Its view has outlived its page, so its split must not be used. */
typedef struct RpfRouteNode
{
	RpfBranch branch;
	RpfNodeView view;
	int child; /* that the route takes */
} RpfRouteNode;

typedef struct RpfRoute
{
	RPF_ARRAY(RpfRouteNode) nodes;
	RpfBranch end;	   /* a leaf, or a null link */
	uint32 built_rows; /* of that leaf */
	float spread;
} RpfRoute;

/* The point is NULL in a list. The route starts zeroed and can be used again. */
extern void rpf_route(RpfIndex *index, const RpfBranch *top, const float *point, RpfRoute *route);

/* The same from a tree's root, after reading the metapage. */
extern void rpf_route_from_root(RpfIndex *index, int tree, const float *point, RpfRoute *route);

#endif
