/* The steps of a tree of centres that all processes share. The leader does those between them. */
#ifndef RPF_BUILD_CENTRES_H
#define RPF_BUILD_CENTRES_H

#include "shape/settle.h"

/* For a builder whose argument is the build. */
extern const RpfSharedSteps rpf_steps_with_workers;

#endif
