/*
 * The paper's graph, under probes = 1: a row's neighbours are the nearest of its mates, which are
 * the rows that share a leaf with it in any tree. So each leaf's rows are measured in pairs.
 */
#ifndef RPF_MATES_H
#define RPF_MATES_H

#include "join/share.h"

extern bool rpf_suits_mates(const RpfIndex *index, const RpfJoinPlan *plan);

/* How many rows can keep their answers in the plan's memory. Each such block takes a pass. */
extern int64 rpf_rows_in_pass(const RpfJoinPlan *plan);

/* Answer the rows from `first` up to `end`, which have points, in one pass over all leaves. */
extern void rpf_answer_by_mates(RpfShare *share, int64 first, int64 end);

#endif
