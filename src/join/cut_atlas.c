/*
 * A search of trees of cuts reaches few of their leaves, so this atlas reads a record when a query
 * first comes to it. A plan follows the rule of search/cut_frontier.c: reach leaves by the squared
 * margins that are crossed on the way, three for each that may be taken, and order those by key. It
 * enters subtrees in rounds, and not one by one, which lets the CPU work on several at once.
 */
#include "postgres.h"

#include <float.h>

#include "core/select.h"
#include "join/atlas.h"

#define REACHED_PER_TAKEN 3

/* Each plan starts from the tops, so it looks this many times as far as the last. */
#define PLAN_GROWTH 3
#define LEAST_PLANNED 12

/* Each round of a plan enters the best subtrees, as many as this share of the leaves reached. */
#define ROUND_SHARE 2

#define NO_PLACE PG_UINT32_MAX

typedef enum Kind
{
	KIND_UNREAD,
	KIND_NODE,
	KIND_LEAF
} Kind;

/* What has been read of a place. */
typedef struct Detail
{
	Kind kind;
	uint32 taken_in; /* the number of the last plan whose query had taken this leaf */
	union
	{
		struct
		{
			RpfSplit split;
			uint32 children[RPF_SIDES];
		};
		struct
		{
			RpfCode centre;
			float spread;
		};
	};
} Detail;

typedef struct Descent
{
	uint32 place;
	float crossed;
} Descent;

typedef struct Atlas
{
	RpfAtlas common;
	int trees; /* whose tops have the first places */
	RPF_ARRAY(Detail) details;
	uint32 plans;

	/* Of the plan in hand: the subtrees that it has passed by, and those that it is entering. */
	RPF_ARRAY(float) crossed;
	RPF_ARRAY(uint32) passed;
	RPF_ARRAY(Descent) descents;
} Atlas;

static uint32
add_unread(Atlas *atlas, const RpfBranch *branch)
{
	if (rpf_link_is_null(branch->link))
		return NO_PLACE;
	*RPF_APPEND(&atlas->details) = (Detail){KIND_UNREAD};
	return rpf_add_place(&atlas->common, branch);
}

static Detail
detail_of_node(Atlas *atlas, const RpfBranch *branch, const RpfNodeView *node)
{
	const RpfFrame *frame = atlas->common.index->frame;
	Detail detail = {KIND_NODE, .split = node->split};

	if (node->split.elements != NULL)
		detail.split.elements = memcpy(palloc(frame->sketch), node->split.elements, frame->sketch);
	else
		rpf_expand_split(frame, &detail.split, palloc(sizeof(float) * frame->length));
	for (int side = 0; side < RPF_SIDES; side++)
	{
		RpfBranch child = rpf_child_branch(branch, node, side);

		detail.children[side] = add_unread(atlas, &child);
	}
	return detail;
}

static Detail
detail_of_leaf(const RpfLeafView *leaf)
{
	size_t size = rpf_code_size(leaf->centre.length, leaf->centre.bits);
	Detail detail = {KIND_LEAF, .centre = leaf->centre, .spread = leaf->spread};

	detail.centre.data = memcpy(palloc(size), leaf->centre.data, size);
	return detail;
}

/* Returns false if its record has gone. */
static bool
read_place(Atlas *atlas, uint32 place)
{
	RpfIndex *index = atlas->common.index;
	RpfBranch branch = rpf_branch_of_place(&atlas->common, place);
	RpfRecord record;
	Detail detail;

	if (!rpf_lock_branch(index, &branch, BUFFER_LOCK_SHARE, &record))
		return false;
	detail = record.kind == RPF_NODE ? detail_of_node(atlas, &branch, &record.node)
									 : detail_of_leaf(&record.leaf);
	rpf_unlock_page(&index->pager);
	CHECK_FOR_INTERRUPTS();
	atlas->details.items[place] = detail;
	return true;
}

static void
report_damage(const Atlas *atlas, uint32 place, const char *problem)
{
	rpf_corrupted(atlas->common.index, atlas->common.places.items[place].link.block, problem);
}

/* Note a node's far side, unless its margin rules it out, and return the near one. */
static uint32
pass_node(Atlas *atlas, Descent descent, RpfBearings bearings)
{
	const RpfFrame *frame = bearings.query->frame;
	const Detail *node = &atlas->details.items[descent.place];
	RpfCode point = rpf_plain_code(bearings.query->point, frame->length);
	float margin = rpf_split_margin(frame, &node->split, &point, NULL);
	int side = rpf_side(margin);
	size_t count = atlas->passed.count;

	if (isnan(margin))
		report_damage(atlas, descent.place, "node has an invalid direction");
	atlas->passed.items[count] = node->children[!side];
	atlas->crossed.items[count] = Min(descent.crossed + margin * margin, FLT_MAX);
	count += (node->children[!side] != NO_PLACE) & (margin * margin <= bearings.limit);
	atlas->passed.count = atlas->crossed.count = count;
	return node->children[side];
}

/* The leaves that a query is routed to come first, whatever their keys. */
static void
add_leaf(const Atlas *atlas, Descent descent, const RpfQuery *query, RpfItinerary *itinerary)
{
	const Detail *leaf = &atlas->details.items[descent.place];
	float key;

	if (leaf->taken_in == atlas->plans)
		return;
	key = rpf_query_leaf_key(query, rpf_query_score_centre(query, &leaf->centre), leaf->spread);
	if (!isfinite(key))
		report_damage(atlas, descent.place, "leaf has an invalid centre");
	*RPF_APPEND(&itinerary->leaves) = rpf_keyed_leaf(descent.place, descent.crossed > 0 ? key : 0);
}

/*
 * Take each descent one step down, or end it at its leaf. Returns false if a record has gone. Those
 * at nodes and those at leaves are put apart first, as a branch on that could not be foreseen. Both
 * places are written from one local copy, since a load of what was just stored would stall.
 */
static bool
step_down(Atlas *atlas, RpfBearings bearings, RpfItinerary *itinerary)
{
	size_t count = atlas->descents.count;
	Descent *descents = RPF_RESERVE(&atlas->descents, count);
	Descent *at_leaves = descents + count;
	size_t nodes = 0;
	size_t kept = 0;

	for (size_t i = 0; i < count; i++)
	{
		Descent descent = descents[i];

		if (atlas->details.items[descent.place].kind == KIND_UNREAD &&
			!read_place(atlas, descent.place))
			return false;
		at_leaves[i - nodes] = descent;
		descents[nodes] = descent;
		nodes += atlas->details.items[descent.place].kind == KIND_NODE;
	}
	for (size_t i = 0; i < count - nodes; i++)
		add_leaf(atlas, at_leaves[i], bearings.query, itinerary);
	RPF_RESERVE(&atlas->passed, nodes);
	RPF_RESERVE(&atlas->crossed, nodes);
	for (size_t i = 0; i < nodes; i++)
	{
		descents[kept] = (Descent){pass_node(atlas, descents[i], bearings), descents[i].crossed};
		kept += descents[kept].place != NO_PLACE;
	}
	atlas->descents.count = kept;
	return true;
}

/* Begin to descend in the best subtrees that were passed by: at least so many, or all. */
static void
enter_best(Atlas *atlas, size_t wanted)
{
	float *crossed = atlas->crossed.items;
	uint32 *passed = atlas->passed.items;
	size_t count = atlas->passed.count;
	float most = rpf_above_few(crossed, count, wanted, FLT_MAX);
	Descent *descents = RPF_RESERVE(&atlas->descents, count);
	size_t kept = 0;

	for (size_t i = 0; i < count; i++)
	{
		Descent descent = descents[i - kept] = (Descent){passed[i], crossed[i]};

		passed[kept] = descent.place;
		crossed[kept] = descent.crossed;
		kept += descent.crossed > most;
	}
	atlas->descents.count = count - kept;
	atlas->passed.count = atlas->crossed.count = kept;
}

/* The first plan has only the routed leaves, since the limit that they give rules out much. */
static bool
plan(RpfAtlas *common, RpfBearings bearings, RpfItinerary *itinerary)
{
	Atlas *atlas = (Atlas *) common;
	size_t taken = itinerary->taken;
	size_t planned = taken == 0 ? (size_t) atlas->trees : Max(LEAST_PLANNED, PLAN_GROWTH * taken);
	size_t wanted = taken == 0 ? planned : REACHED_PER_TAKEN * planned;
	size_t entered = 0;

	/* An inner product's limit can round to less than zero, which a margin of zero must pass. */
	bearings.limit = Max(bearings.limit, 0);
	atlas->plans++;
	for (size_t i = 0; i < taken; i++)
		atlas->details.items[rpf_place_of_leaf(itinerary->leaves.items[i])].taken_in = atlas->plans;
	atlas->passed.count = atlas->crossed.count = atlas->descents.count = 0;
	for (int tree = 0; tree < atlas->trees; tree++)
		*RPF_APPEND(&atlas->descents) = (Descent){tree, 0};
	while (atlas->descents.count > 0)
	{
		entered += atlas->descents.count;
		while (atlas->descents.count > 0)
			if (!step_down(atlas, bearings, itinerary))
				return false;
		if (itinerary->leaves.count < wanted && atlas->passed.count > 0)
			enter_best(atlas, Max(LEAST_PLANNED, entered / ROUND_SHARE));
	}
	itinerary->planned_for = atlas->passed.count > 0 ? planned : SIZE_MAX;
	return true;
}

RpfAtlas *
rpf_cut_atlas(RpfIndex *index, const RpfBranch *tops, int trees)
{
	Atlas *atlas = palloc0(sizeof(Atlas));

	atlas->common = (RpfAtlas){plan, index};
	atlas->trees = trees;
	for (int tree = 0; tree < trees; tree++)
		add_unread(atlas, &tops[tree]);
	return &atlas->common;
}
