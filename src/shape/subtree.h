/* Building a subtree from rows that are in memory. Builds, splits and VACUUM all use this. */
#ifndef RPF_SUBTREE_H
#define RPF_SUBTREE_H

#include "forest/tree.h"
#include "shape/batch.h"

typedef struct RpfBuilder
{
	RpfIndex *index;
	int tree;
	size_t memory;
	RpfSplitter *splitter;
	void (*on_leaf)(int64 rows, void *argument); /* may be NULL */
	void *argument;
} RpfBuilder;

/* `stream` picks the random choices, together with the index's seed and the tree. */
extern void rpf_builder_begin(RpfBuilder *builder, RpfIndex *index, int tree, uint64 stream,
							  size_t memory);
extern void rpf_builder_end(RpfBuilder *builder);

/* The result is linked from nowhere yet. Children are written before their parents. */
extern RpfSubtree rpf_build_from_batch(RpfBuilder *builder, RpfBatch *batch, uint32 depth);

/* Keep a split's direction past the splitter's next call. */
extern RpfSplit rpf_keep_split(const RpfBuilder *builder, const RpfSplit *split);

#endif
