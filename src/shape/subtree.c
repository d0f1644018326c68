#include "postgres.h"

#include "miscadmin.h"

#include "forest/leaf_write.h"
#include "shape/subtree.h"

/* The rows that a leaf is centred on, if they are not all in memory. */
#define TYPICAL_ROWS 256

/* A node whose children are being built. */
typedef struct PendingNode
{
	RpfSplit split;
	RpfMember *upper_members;
	int64 upper_count;
	RpfSubtree children[2];
	int side; /* being built */
} PendingNode;

typedef RPF_ARRAY(PendingNode) PendingNodes;

static void
poll_interrupts(void)
{
	CHECK_FOR_INTERRUPTS();
}

void
rpf_builder_begin(RpfBuilder *builder, RpfIndex *index, int tree, uint64 stream, size_t memory)
{
	const RpfMeta *meta = &index->meta;
	RpfSplitRules rules = {meta->direction, meta->cut, meta->tries,
						   rpf_has_centres(meta) ? 1 : meta->leaf_size, rpf_has_centres(meta)};

	*builder = (RpfBuilder){.index = index,
							.tree = tree,
							.memory = Max(memory, RPF_LEAST_BUILD_MEMORY),
							.tree_rows = (int64) rpf_rows_held(meta)};
	if (!rpf_is_list(tree))
		builder->splitter = rpf_splitter_init(
			palloc(rpf_splitter_size(index->frame)), index->frame, rules,
			rpf_random_stream((uint32) meta->seed, stream * RPF_MAX_TREES + tree), poll_interrupts);
}

void
rpf_builder_end(RpfBuilder *builder)
{
	if (builder->splitter != NULL)
		pfree(builder->splitter);
}

/* Keep a split's direction past the splitter's next call. */
static RpfSplit
keep_split(const RpfBuilder *builder, const RpfSplit *split)
{
	size_t size = builder->index->frame->sketch;
	RpfSplit kept = *split;

	if (split->elements != NULL)
		kept.elements = memcpy(palloc(size), split->elements, size);
	return kept;
}

RpfSubtree
rpf_build_leaf(RpfBuilder *builder, uint32 tier, const RpfMember *members, int64 count)
{
	if (builder->on_leaf != NULL)
		builder->on_leaf(count, builder->argument);
	return rpf_write_leaf(builder->index, builder->tree, tier, members, count);
}

RpfSubtree
rpf_stream_into_leaf(RpfBuilder *builder, RpfRowSource *source, uint32 tier,
					 const RpfBatch *typical)
{
	RpfLeafWriter *writer = rpf_leaf_begin(builder->index, builder->tree, tier, source->count,
										   typical != NULL ? typical->members : NULL,
										   typical != NULL ? typical->count : 0);
	RpfMember member;

	rpf_source_rewind(source);
	while (rpf_source_next(source, &member))
		rpf_leaf_add(writer, &member);
	if (builder->on_leaf != NULL)
		builder->on_leaf(source->count, builder->argument);
	return rpf_leaf_finish(writer);
}

RpfSubtree
rpf_build_one_leaf(RpfBuilder *builder, RpfRowSource *source, uint32 tier, size_t memory)
{
	RpfBatch *typical;
	RpfSubtree leaf;
	double bytes;

	if (source->origin == RPF_FROM_MEMORY)
		return rpf_build_leaf(builder, tier, source->members, source->count);
	if (rpf_is_list(builder->tree))
		return rpf_stream_into_leaf(builder, source, tier, NULL);
	typical = rpf_batch_sample(source, TYPICAL_ROWS, memory, &builder->splitter->random, &bytes);
	leaf = rpf_stream_into_leaf(builder, source, tier, typical);
	rpf_batch_free(typical);
	return leaf;
}

/*
 * Split, and split side 0 again, until it is a leaf. Neither side of a split is empty, so it ends.
 */
static RpfSubtree
descend(RpfBuilder *builder, PendingNodes *path, RpfMember *members, int64 count, double *scratch,
		uint32 top_tier)
{
	while (count > builder->index->meta.leaf_size)
	{
		RpfSplit split;
		int64 lower = rpf_split_members(builder->splitter, members, count, scratch, &split);

		if (lower == 0)
			break;
		*RPF_APPEND(path) = (PendingNode){.split = keep_split(builder, &split),
										  .upper_members = members + lower,
										  .upper_count = count - lower};
		count = lower;
	}
	return rpf_build_leaf(builder, top_tier + path->count, members, count);
}

/* The path is an array rather than the call stack, as uniform cuts can make a tree very deep. */
RpfSubtree
rpf_build_from_batch(RpfBuilder *builder, RpfBatch *batch, uint32 tier)
{
	PendingNodes path = {0};
	RpfSubtree built = descend(builder, &path, batch->members, batch->count, batch->scratch, tier);

	while (path.count > 0)
	{
		PendingNode *node = &path.items[path.count - 1];

		CHECK_FOR_INTERRUPTS();
		node->children[node->side++] = built;
		if (node->side == 1)
		{
			built = descend(builder, &path, node->upper_members, node->upper_count, batch->scratch,
							tier);
			continue;
		}
		built = rpf_write_node(builder->index, builder->tree, tier + --path.count, &node->split,
							   node->children);
		if (node->split.elements != NULL)
			pfree((void *) node->split.elements);
	}
	RPF_FREE(&path);
	return built;
}
