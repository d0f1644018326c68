/* Building a subtree of centres from any number of rows, within the builder's memory. */
#ifndef RPF_SETTLE_H
#define RPF_SETTLE_H

#include "shape/subtree.h"

/* The source is not empty. The result is linked from nowhere yet. */
extern RpfSubtree rpf_settle(RpfBuilder *builder, RpfRowSource *source, uint32 tier);

#endif
