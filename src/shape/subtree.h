/* Building a subtree from rows that are in memory. Builds, splits and VACUUM all use this. */
#ifndef RPF_SUBTREE_H
#define RPF_SUBTREE_H

#include "forest/tree.h"
#include "shape/assign.h"
#include "shape/batch.h"

#define RPF_LEAST_BUILD_MEMORY (2 * RPF_BATCH_CODE_SPACE)

typedef struct RpfBuilder
{
	RpfIndex *index;
	int tree;
	size_t memory;
	bool makes_root; /* of a whole tree, or of a key's own */
	int64 tree_rows; /* of that */
	RpfSplitter *splitter;
	void (*on_leaf)(int64 rows, void *argument); /* may be NULL */

	/*
	 * NULL unless the source is a build's store. It remembers the centres that guide the next tree.
	 */
	void (*run_pass)(const RpfPass *pass, void *argument);
	const struct RpfSharedSteps *shared_steps; /* NULL unless workers help with that store */
	void *argument;
} RpfBuilder;

/* `stream` picks the random choices, together with the index's seed and the tree. */
extern void rpf_builder_begin(RpfBuilder *builder, RpfIndex *index, int tree, uint64 stream,
							  size_t memory);
extern void rpf_builder_end(RpfBuilder *builder);

/* Each of these writes one leaf. The second centres it on `typical`, which is NULL in a list. */
extern RpfSubtree rpf_build_leaf(RpfBuilder *builder, uint32 tier, const RpfMember *members,
								 int64 count);
extern RpfSubtree rpf_stream_into_leaf(RpfBuilder *builder, RpfRowSource *source, uint32 tier,
									   const RpfBatch *typical);

/* The same, with a sample in this much memory for `typical`. */
extern RpfSubtree rpf_build_one_leaf(RpfBuilder *builder, RpfRowSource *source, uint32 tier,
									 size_t memory);

/* A tree of cuts, which is linked from nowhere yet. Children are written before their parents. */
extern RpfSubtree rpf_build_from_batch(RpfBuilder *builder, RpfBatch *batch, uint32 tier);

#endif
