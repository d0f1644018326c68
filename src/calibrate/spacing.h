/* How far apart neighbours are, which sets the precision of new rows' codes. */
#ifndef RPF_SPACING_H
#define RPF_SPACING_H

#include "forest/index.h"

/*
 * Estimate it from a few blocks, and store it. That takes milliseconds, however large the index is.
 */
extern void rpf_measure_spacing(RpfIndex *index);

#endif
