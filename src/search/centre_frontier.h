/* The frontier in trees of centres. One finder orders the leaves of all the trees. */
#ifndef RPF_CENTRE_FRONTIER_H
#define RPF_CENTRE_FRONTIER_H

#include "search/frontier_methods.h"

extern RpfFrontier *rpf_centre_frontier_create(RpfIndex *index);

#endif
