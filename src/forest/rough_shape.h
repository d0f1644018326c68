/* The shape of a tree, from a sample of its branches. It takes no lock on the tree. */
#ifndef RPF_ROUGH_SHAPE_H
#define RPF_ROUGH_SHAPE_H

#include "forest/index.h"

typedef struct RpfRoughShape
{
	double leaves;
	double mean_depth; /* of those */
} RpfRoughShape;

/* From the root as last read. A subtree that is replaced meanwhile is left out. */
extern RpfRoughShape rpf_rough_shape(RpfIndex *index, int tree);

#endif
