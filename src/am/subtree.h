/* Building a subtree from rows, within a memory budget. Builds, splits and VACUUM all use this. */
#ifndef RPF_SUBTREE_H
#define RPF_SUBTREE_H

#include "am/row_source.h"
#include "storage/tree.h"

/* Rows held in memory, in a context of their own. */
typedef struct RpfBatch
{
	MemoryContext context;
	RpfMember *members;
	int64 count;
	int64 capacity;
	double *scratch; /* for rpf_split_members() */
	size_t bytes;	 /* taken so far */
	char *space;	 /* for more codes */
	size_t space_left;
} RpfBatch;

typedef struct RpfBuilder
{
	RpfIndex *index;
	int tree;
	size_t memory;
	RpfSplitter *splitter;
	void (*on_leaf)(int64 rows, void *argument); /* may be NULL */
	void *argument;
} RpfBuilder;

/* What a row takes in a batch besides its code. */
#define RPF_BATCH_ROW_OVERHEAD (sizeof(RpfMember) + RPF_SPLIT_SCRATCH * sizeof(double))

extern RpfBatch *rpf_batch_create(int64 capacity);
extern void rpf_batch_add(RpfBatch *batch, const RpfMember *member);
extern void rpf_batch_free(RpfBatch *batch);

/* All of a source's rows, or NULL if they need more memory. */
extern RpfBatch *rpf_batch_load(RpfRowSource *source, size_t memory);

/* `stream` picks the random choices, together with the index's seed and the tree. */
extern void rpf_builder_begin(RpfBuilder *builder, RpfIndex *index, int tree, uint64 stream,
							  size_t memory);
extern void rpf_builder_end(RpfBuilder *builder);

/* The results are linked from nowhere yet. Children are written before their parents. */
extern RpfSubtree rpf_build_from_batch(RpfBuilder *builder, RpfBatch *batch, uint32 depth);
extern RpfSubtree rpf_build_from_source(RpfBuilder *builder, RpfRowSource *source, uint32 depth);

/* Keep a split's direction past the splitter's next call. */
extern RpfSplit rpf_keep_split(const RpfBuilder *builder, const RpfSplit *split);

#endif
