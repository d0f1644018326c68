/* A small sample of a build's store, which takes no pass over it. */
#ifndef RPF_PROBE_H
#define RPF_PROBE_H

#include "build/build.h"

/* About `wanted` of the rows, or as many as fit in half the memory. There may be none. */
extern RpfBatch *rpf_probe_store(const RpfBuild *build, const RpfRowSource *rows, int64 wanted,
								 RpfRandom *random);

#endif
