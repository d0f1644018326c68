/* The frontier that suits an index's routing. */
#ifndef RPF_FRONTIER_H
#define RPF_FRONTIER_H

#include "search/frontier_methods.h"

/*
 * The index must have its frame. A frontier whose leaves will be scanned asks for their memory
 * ahead of time.
 */
extern RpfFrontier *rpf_frontier_create(RpfIndex *index, bool will_scan);

#endif
