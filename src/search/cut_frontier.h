/* The frontier in trees of cuts. It starts by following each down to the query's routed leaf. */
#ifndef RPF_CUT_FRONTIER_H
#define RPF_CUT_FRONTIER_H

#include "search/frontier_methods.h"

extern RpfFrontier *rpf_cut_frontier_create(RpfIndex *index, bool will_scan);

#endif
