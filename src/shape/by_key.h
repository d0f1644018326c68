/* Building what hangs at a branch, with a directory if several keys share that. */
#ifndef RPF_BY_KEY_H
#define RPF_BY_KEY_H

#include "shape/subtree.h"

/* The rows' keys lie in the branch's range. The result is linked from nowhere yet. */
extern RpfLink rpf_build_branch(RpfBuilder *builder, RpfRowSource *source, const RpfBranch *branch);

#endif
