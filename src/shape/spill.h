/* Building a subtree from any number of rows, within the builder's memory. */
#ifndef RPF_SPILL_H
#define RPF_SPILL_H

#include "shape/subtree.h"

/* Builds in memory where the rows fit. The result is linked from nowhere yet. */
extern RpfSubtree rpf_build_from_source(RpfBuilder *builder, RpfRowSource *source, uint32 tier);

#endif
