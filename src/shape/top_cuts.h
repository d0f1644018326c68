/* The top of a tree of cuts, chosen on a sample. It divides rows into parts, to be built apart. */
#ifndef RPF_TOP_CUTS_H
#define RPF_TOP_CUTS_H

#include "shape/subtree.h"

/* Each part may be a temporary file, with a buffer of one page. */
#define RPF_MAX_PARTS 128
#define RPF_SAMPLE_PER_PART 256

/* One allocation that holds no pointers, so workers can share it. */
typedef struct RpfTopCuts RpfTopCuts;

/*
 * Split the largest part until none has more than this share of the sample, which is reordered. The
 * whole is split at least once. Returns NULL if it cannot be.
 */
extern RpfTopCuts *rpf_choose_top_cuts(RpfBuilder *builder, RpfBatch *sample, double share);

extern size_t rpf_top_cuts_size(const RpfTopCuts *cuts);

/* Parts are numbered from zero, in the order of a walk. Each has some of the sampled rows. */
extern int rpf_part_count(const RpfTopCuts *cuts);
extern int rpf_part_depth(const RpfTopCuts *cuts, int part);

/* One process's means of sending many rows down the cuts. Free it with pfree(). */
typedef struct RpfPartFinder RpfPartFinder;

extern RpfPartFinder *rpf_part_finder_create(const RpfFrame *frame, const RpfTopCuts *cuts);
extern int rpf_find_part(const RpfPartFinder *finder, const RpfCode *code);

typedef RpfSubtree (*RpfPartBuilder)(void *argument, int part, uint32 tier);

/* Write the nodes, and ask for each part's subtree when its turn comes. */
extern RpfSubtree rpf_write_top_cuts(const RpfBuilder *builder, const RpfTopCuts *cuts, uint32 tier,
									 RpfPartBuilder build_part, void *argument);

#endif
