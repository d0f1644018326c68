/* Trees of cuts do not depend on each other, so a build's tasks can be whole trees. */
#ifndef RPF_WHOLE_TREES_H
#define RPF_WHOLE_TREES_H

#include "build/build.h"

/* Whether that is better than to share each tree. The index has no key. */
extern bool rpf_suits_whole_trees(const RpfBuild *build);

/* Build and link all lists and trees. */
extern void rpf_build_whole_trees(RpfBuild *build);

#endif
