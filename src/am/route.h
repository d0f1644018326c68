/* A writer's way down a tree. The caller holds a lock that keeps its records, or owns them. */
#ifndef RPF_ROUTE_H
#define RPF_ROUTE_H

#include "storage/tree.h"

typedef struct RpfStop
{
	RpfBranch branch;
	RpfLink sibling;	 /* of the next stop */
	uint32 built_leaves; /* zero for a leaf */
} RpfStop;

typedef struct RpfRoute
{
	RPF_ARRAY(RpfStop) stops; /* the last is a leaf, or a null link */
	uint32 built_rows;		  /* of that leaf */
	float spread;
} RpfRoute;

static inline const RpfBranch *
rpf_route_end(const RpfRoute *route)
{
	return &route->stops.items[route->stops.count - 1].branch;
}

/* The point is NULL in a list. The route starts zeroed and can be used again. */
extern void rpf_route(RpfIndex *index, const RpfBranch *top, const float *point, RpfRoute *route);

#endif
