/* A row's nearest other rows, with their true distances. */
#ifndef RPF_NEAREST_H
#define RPF_NEAREST_H

#include "func/inspect.h"
#include "search/search.h"

typedef struct RpfNeighbour
{
	ItemPointerData ctid;
	double distance;
} RpfNeighbour;

typedef struct RpfNearest
{
	ItemPointerData ctid;				/* of the row itself */
	RPF_ARRAY(RpfNeighbour) neighbours; /* nearest first */
} RpfNearest;

/* Finds up to k. Returns false if the row is not visible or has no array. */
extern bool rpf_find_nearest(RpfInspection *inspection, RpfSearch *search, ItemPointerData row,
							 int k, RpfSearchGoal goal, RpfNearest *nearest);

#endif
