/* Warnings of rows that an index serves slowly, where no repair from its own pages can help. */
#ifndef RPF_MISFIT_H
#define RPF_MISFIT_H

#include "forest/census.h"

extern void rpf_warn_of_misfits(RpfIndex *index, const RpfCensus *census);

#endif
