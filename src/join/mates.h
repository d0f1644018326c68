/* One pass over leaves, which measures some rows against their mates: those of the same leaves. */
#ifndef RPF_MATES_H
#define RPF_MATES_H

#include "join/share.h"

typedef struct RpfMatePass RpfMatePass;

/* Some trees' leaves. */
typedef struct RpfListedLeaves
{
	RpfListing *listing;
	int64 entries;
	int64 first_tree_entries; /* which come first, or zero if it lacks that tree */
} RpfListedLeaves;

/* How many rows can have their answers in one pass, within the plan's memory. */
extern int64 rpf_rows_in_pass(const RpfJoinPlan *plan);

/* For the graph's rows from `first` up to `end`, which have points; in the current context. */
extern RpfMatePass *rpf_mate_pass_create(RpfShare *share, int64 first, int64 end);

/* Along the way this counts so many queries as done. */
extern void rpf_measure_mates(RpfMatePass *pass, RpfListedLeaves leaves, int64 worth);

/* The answer so far of the pass's n-th row, and its label. NULL if the snapshot does not see it. */
extern RpfAnswer *rpf_answer_of_mate(RpfMatePass *pass, int64 n, uint64 *label);

#endif
