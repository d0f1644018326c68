/*
 * A search of trees of cuts reaches few of their leaves, so this atlas reads a record when a query
 * first comes to it. A plan follows the rule of search/cut_frontier.c: reach leaves by the squared
 * margins that are crossed on the way, three for each that may be taken, and order those by key.
 */
#include "postgres.h"

#include "join/atlas.h"

#define REACHED_PER_TAKEN 3

/* Each plan starts from the tops, so it looks this many times as far as the last. */
#define PLAN_GROWTH 3
#define LEAST_PLANNED 12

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

typedef struct Atlas
{
	RpfAtlas common;
	int trees; /* whose tops have the first places */
	RPF_ARRAY(Detail) details;
	uint32 plans;
	RpfQueue subtrees; /* places that the plan in hand has passed by, by their crossed margins */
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

/* Queue a node's far side, unless its margin rules it out, and return the near one. */
static uint32
pass_node(Atlas *atlas, uint32 place, double crossed, RpfBearings bearings)
{
	const RpfFrame *frame = bearings.query->frame;
	const Detail *node = &atlas->details.items[place];
	RpfCode point = rpf_plain_code(bearings.query->point, frame->length);
	float margin = rpf_split_margin(frame, &node->split, &point, NULL);
	int side = rpf_side(margin);

	if (isnan(margin))
		report_damage(atlas, place, "node has an invalid direction");
	if (node->children[!side] != NO_PLACE && margin * margin <= bearings.limit)
		rpf_queue_push(&atlas->subtrees, crossed + margin * margin, node->children[!side]);
	return node->children[side];
}

/* The leaves that a query is routed to come first, whatever their keys. */
static void
queue_leaf(const Atlas *atlas, uint32 place, double crossed, const RpfQuery *query, RpfQueue *queue)
{
	const Detail *leaf = &atlas->details.items[place];
	float key;

	if (leaf->taken_in == atlas->plans)
		return;
	key = rpf_query_leaf_key(query, rpf_query_score_centre(query, &leaf->centre), leaf->spread);
	if (!isfinite(key))
		report_damage(atlas, place, "leaf has an invalid centre");
	rpf_queue_push(queue, crossed > 0 ? key : 0, rpf_leaf_ahead(place, 0));
}

/* Follow the best subtree down. Returns false if a record has gone. */
static bool
descend(Atlas *atlas, RpfBearings bearings, RpfQueue *leaves)
{
	RpfPqueueItem best = rpf_pqueue_pop(&atlas->subtrees.pqueue);

	for (uint32 place = best.value; place != NO_PLACE;
		 place = pass_node(atlas, place, best.key, bearings))
	{
		if (atlas->details.items[place].kind == KIND_UNREAD && !read_place(atlas, place))
			return false;
		if (atlas->details.items[place].kind == KIND_LEAF)
		{
			queue_leaf(atlas, place, best.key, bearings.query, leaves);
			break;
		}
	}
	return true;
}

/* The first plan has only the routed leaves, since the limit that they give rules out much. */
static bool
plan(RpfAtlas *common, RpfBearings bearings, RpfItinerary *itinerary)
{
	Atlas *atlas = (Atlas *) common;
	size_t taken = itinerary->taken.count;
	size_t planned = taken == 0 ? (size_t) atlas->trees : Max(LEAST_PLANNED, PLAN_GROWTH * taken);
	size_t reached = taken == 0 ? planned : REACHED_PER_TAKEN * planned;

	/* An inner product's limit can round to less than zero, which a margin of zero must pass. */
	bearings.limit = Max(bearings.limit, 0);
	atlas->plans++;
	for (size_t i = 0; i < taken; i++)
		atlas->details.items[itinerary->taken.items[i]].taken_in = atlas->plans;
	rpf_queue_clear(&atlas->subtrees);
	for (int tree = 0; tree < atlas->trees; tree++)
		rpf_queue_push(&atlas->subtrees, 0, tree);
	while (atlas->subtrees.pqueue.count > 0 && taken + itinerary->ahead.pqueue.count < reached)
		if (!descend(atlas, bearings, &itinerary->ahead))
			return false;
	itinerary->planned_for = atlas->subtrees.pqueue.count > 0 ? planned : SIZE_MAX;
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
