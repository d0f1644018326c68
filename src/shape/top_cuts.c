#include "postgres.h"

#include "shape/top_cuts.h"

#define MAX_NODES (2 * RPF_MAX_PARTS - 1)

/* A cut, or else a part. */
typedef struct TopNode
{
	int sides;	/* the number of the first of two nodes, or zero in a part */
	int number; /* among the cuts, or among the parts */
	bool is_refined;
	RpfSplit split; /* without its elements */
} TopNode;

struct RpfTopCuts
{
	int sketch;
	int parts;
	uint8 depths[RPF_MAX_PARTS];
	TopNode nodes[MAX_NODES];
	int8 elements[FLEXIBLE_ARRAY_MEMBER]; /* a sketch of them for each cut */
};

struct RpfPartFinder
{
	const RpfFrame *frame;
	const RpfTopCuts *cuts;
	RpfSplit splits[RPF_MAX_PARTS - 1]; /* expanded into the directions */
	float directions[FLEXIBLE_ARRAY_MEMBER];
};

/* The sampled rows of a node. */
typedef struct Piece
{
	RpfMember *members;
	int64 count;
	bool is_done; /* it has been split, or cannot be */
} Piece;

size_t
rpf_top_cuts_size(const RpfTopCuts *cuts)
{
	return offsetof(RpfTopCuts, elements) + (size_t) cuts->sketch * (cuts->parts - 1);
}

int
rpf_part_count(const RpfTopCuts *cuts)
{
	return cuts->parts;
}

int
rpf_part_depth(const RpfTopCuts *cuts, int part)
{
	return cuts->depths[part];
}

static RpfSplit
split_of(const RpfTopCuts *cuts, const TopNode *node)
{
	RpfSplit split = node->split;

	if (node->is_refined)
		split.elements = cuts->elements + (size_t) cuts->sketch * node->number;
	return split;
}

/* Make a cut of a part. Its sides are the next two nodes. */
static void
add_cut(RpfTopCuts *cuts, TopNode *node, RpfSplit split)
{
	*node = (TopNode){2 * cuts->parts - 1, cuts->parts - 1, split.elements != NULL, split};
	if (split.elements != NULL)
		memcpy(cuts->elements + (size_t) cuts->sketch * node->number, split.elements, cuts->sketch);
	node->split.elements = NULL;
	cuts->parts++;
}

static Piece *
largest_divisible(Piece *pieces, int count)
{
	Piece *largest = NULL;

	for (Piece *piece = pieces; piece < pieces + count; piece++)
		if (!piece->is_done && (largest == NULL || piece->count > largest->count))
			largest = piece;
	return largest;
}

/* Returns the number of the part after the node's last. */
static int
number_parts(RpfTopCuts *cuts, TopNode *node, int depth, int next)
{
	if (node->sides == 0)
	{
		node->number = next;
		cuts->depths[next] = (uint8) depth;
		return next + 1;
	}
	next = number_parts(cuts, &cuts->nodes[node->sides], depth + 1, next);
	return number_parts(cuts, &cuts->nodes[node->sides + 1], depth + 1, next);
}

RpfTopCuts *
rpf_choose_top_cuts(RpfBuilder *builder, RpfBatch *sample, double share)
{
	int sketch = builder->index->frame->sketch;
	RpfTopCuts *cuts = palloc0(sizeof(RpfTopCuts) + (size_t) sketch * (RPF_MAX_PARTS - 1));
	Piece pieces[MAX_NODES] = {{sample->members, sample->count}};

	cuts->sketch = sketch;
	cuts->parts = 1;
	while (cuts->parts < RPF_MAX_PARTS)
	{
		int nodes = 2 * cuts->parts - 1;
		Piece *piece = largest_divisible(pieces, nodes);
		RpfSplit split;
		int64 lower;

		if (piece == NULL || (nodes > 1 && (double) piece->count <= share * (double) sample->count))
			break;
		piece->is_done = true;
		lower = rpf_split_members(builder->splitter, piece->members, piece->count, sample->scratch,
								  &split);
		if (lower == 0)
			continue;
		add_cut(cuts, &cuts->nodes[piece - pieces], split);
		pieces[nodes] = (Piece){piece->members, lower};
		pieces[nodes + 1] = (Piece){piece->members + lower, piece->count - lower};
	}
	if (number_parts(cuts, cuts->nodes, 0, 0) > 1)
		return cuts;
	pfree(cuts);
	return NULL;
}

RpfPartFinder *
rpf_part_finder_create(const RpfFrame *frame, const RpfTopCuts *cuts)
{
	RpfPartFinder *finder =
		palloc(sizeof(RpfPartFinder) + sizeof(float) * frame->length * (cuts->parts - 1));

	finder->frame = frame;
	finder->cuts = cuts;
	for (int i = 0; i < 2 * cuts->parts - 1; i++)
	{
		const TopNode *node = &cuts->nodes[i];

		if (node->sides == 0)
			continue;
		finder->splits[node->number] = split_of(cuts, node);
		rpf_expand_split(frame, &finder->splits[node->number],
						 finder->directions + (size_t) frame->length * node->number);
	}
	return finder;
}

int
rpf_find_part(const RpfPartFinder *finder, const RpfCode *code)
{
	const TopNode *nodes = finder->cuts->nodes;
	const TopNode *node = nodes;

	while (node->sides != 0)
	{
		float margin = rpf_split_margin(finder->frame, &finder->splits[node->number], code, NULL);

		node = &nodes[node->sides + rpf_side(margin)];
	}
	return node->number;
}

typedef struct Writing
{
	const RpfBuilder *builder;
	const RpfTopCuts *cuts;
	RpfPartBuilder build_part;
	void *argument;
} Writing;

static RpfSubtree
write_node(const Writing *writing, const TopNode *node, uint32 tier)
{
	RpfSubtree sides[2];
	RpfSplit split;

	if (node->sides == 0)
		return writing->build_part(writing->argument, node->number, tier);
	for (int side = 0; side < 2; side++)
		sides[side] = write_node(writing, &writing->cuts->nodes[node->sides + side], tier + 1);
	split = split_of(writing->cuts, node);
	return rpf_write_node(writing->builder->index, writing->builder->tree, tier, &split, sides);
}

RpfSubtree
rpf_write_top_cuts(const RpfBuilder *builder, const RpfTopCuts *cuts, uint32 tier,
				   RpfPartBuilder build_part, void *argument)
{
	return write_node(&(Writing){builder, cuts, build_part, argument}, cuts->nodes, tier);
}
