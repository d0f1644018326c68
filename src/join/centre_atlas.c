/*
 * A search of trees of centres opens two dozen children for each leaf that it takes, which is most
 * of them. So this atlas estimates every leaf's key, in one pass over tiles, and needs no queue of
 * nodes. The keys and their errors are those that forest/finder.c would give.
 */
#include "postgres.h"

#include <float.h>

#include "core/select.h"
#include "forest/leaf_scan.h"
#include "join/atlas.h"

/*
 * A query's first plan has the leaves up to the highest of so many hands' lowest keys, for each
 * root of their number. That is 330 of the million texts' 7,200, which half of the queries need.
 */
#define HANDS_PER_ROOT 0.8

/* A node that has leaves among its children. All its children have places, one after another. */
typedef struct Parent
{
	BlockNumber block;
	uint32 first_place;
	RpfCode centre;
	RpfTiles tiles;
	float *biases; /* infinite for a child that is no leaf */
} Parent;

typedef struct Atlas
{
	RpfAtlas common;
	RPF_ARRAY(Parent) parents;
	bool is_checked;

	/* By place, for the query in hand. */
	float *keys;
	float *standard_errors;
} Atlas;

typedef RPF_ARRAY(RpfBranch) Branches;

static bool
is_leaf(const RpfNodeView *node, int child)
{
	return node->centres.leaves[child] == 1 && !rpf_link_is_null(node->children[child]);
}

static void
add_parent(Atlas *atlas, const RpfBranch *branch, const RpfNodeView *node)
{
	const RpfCentresView *view = &node->centres;
	size_t tiles_size = rpf_tiles_size(view->tiles.sketch, view->tiles.bits, node->child_count);
	size_t centre_size = rpf_code_size(view->own.length, view->own.bits);
	size_t biases_size = sizeof(float) * RPF_ROUND_TO_LANES(node->child_count);
	char *space = rpf_alloc_aligned(tiles_size + biases_size + centre_size);
	Parent parent = {branch->link.block, atlas->common.places.count, view->own, view->tiles,
					 (float *) (space + tiles_size)};

	parent.tiles.data = memcpy(space, view->tiles.data, tiles_size);
	parent.centre.data = memcpy(space + tiles_size + biases_size, view->own.data, centre_size);
	for (int child = 0; child < node->child_count; child++)
	{
		RpfBranch below = rpf_child_branch(branch, node, child);

		if (!isfinite(view->biases[child]))
			rpf_corrupted(atlas->common.index, parent.block, "node has an invalid centre");
		parent.biases[child] = is_leaf(node, child) ? view->biases[child] : INFINITY;
		rpf_add_place(&atlas->common, &below);
	}
	*RPF_APPEND(&atlas->parents) = parent;
}

/* Returns false if the branch has no node, or none any longer. */
static bool
read_node(Atlas *atlas, RpfBranch branch, Branches *pending)
{
	RpfIndex *index = atlas->common.index;
	bool has_leaves = false;
	RpfRecord record;

	if (!rpf_lock_branch(index, &branch, BUFFER_LOCK_SHARE, &record))
		return false;
	for (int child = 0; record.kind == RPF_NODE && child < record.node.child_count; child++)
		if (is_leaf(&record.node, child))
			has_leaves = true;
		else if (!rpf_link_is_null(record.node.children[child]))
			*RPF_APPEND(pending) = rpf_child_branch(&branch, &record.node, child);
	if (has_leaves)
		add_parent(atlas, &branch, &record.node);
	rpf_unlock_page(&index->pager);
	CHECK_FOR_INTERRUPTS();
	return record.kind == RPF_NODE;
}

/* Kernels write whole groups, and each parent's spare lanes are written over by the next. */
static void
estimate_children(Atlas *atlas, const Parent *parent, RpfBearings bearings)
{
	RpfApproach approach = rpf_query_approach(
		bearings.query, &parent->centre, rpf_query_score_centre(bearings.query, &parent->centre));
	RpfTileQuery query = rpf_growing_tile_query(bearings.table, approach, parent->tiles.bits);
	float *keys = atlas->keys + parent->first_place;
	float *standard_errors = atlas->standard_errors + parent->first_place;
	RpfLines nothing = {0};

	rpf_kernels->estimate_tiles(&query, &parent->tiles, &nothing, keys, standard_errors);

	/* A number that is not finite would hide its leaf, and would be so for any query. */
	if (!atlas->is_checked && !rpf_estimates_are_finite(keys, standard_errors, parent->tiles.count))
		rpf_corrupted(atlas->common.index, parent->block, "node has an invalid centre");
	rpf_kernels->add_scaled(keys, parent->biases, approach.gain,
							RPF_ROUND_TO_LANES(parent->tiles.count));
}

static void
add_leaves(const Atlas *atlas, float highest_key, RpfItinerary *itinerary)
{
	size_t count = atlas->common.places.count;

	for (size_t first = 0; first < count; first += RPF_SELECTED_AT_ONCE)
	{
		const float *keys = atlas->keys + first;
		uint16 offsets[RPF_SELECTED_AT_ONCE];
		int found = rpf_kernels->select(keys, atlas->standard_errors + first,
										(int) Min(count - first, RPF_SELECTED_AT_ONCE), 0,
										highest_key, offsets);

		RPF_RESERVE(&itinerary->leaves, found);
		for (int i = 0; i < found; i++)
			itinerary->leaves.items[itinerary->leaves.count++] =
				rpf_keyed_leaf(first + offsets[i], keys[offsets[i]]);
	}
}

static bool
plan(RpfAtlas *common, RpfBearings bearings, RpfItinerary *itinerary)
{
	Atlas *atlas = (Atlas *) common;
	size_t count = common->places.count;
	size_t taken = itinerary->taken;
	size_t hands = Max((size_t) (HANDS_PER_ROOT * sqrt((double) count)), taken / 2);
	float highest_key;

	for (size_t i = 0; i < atlas->parents.count; i++)
		estimate_children(atlas, &atlas->parents.items[i], bearings);
	atlas->is_checked = true;
	rpf_kernels->add_scaled(atlas->keys, atlas->standard_errors, -RPF_KEY_SIGMAS,
							RPF_ROUND_TO_LANES((int) count));
	for (size_t i = 0; i < taken; i++)
		atlas->keys[rpf_place_of_leaf(itinerary->leaves.items[i])] = INFINITY;
	highest_key = rpf_above_several(atlas->keys, count, hands);
	add_leaves(atlas, Min(highest_key, FLT_MAX), itinerary);
	itinerary->planned_for = isinf(highest_key) ? SIZE_MAX : itinerary->leaves.count;
	return true;
}

/* The loop ends because tiers rise along each link. */
RpfAtlas *
rpf_centre_atlas(RpfIndex *index, const RpfBranch *tops, int trees, size_t memory)
{
	size_t bytes_per_place =
		rpf_tile_size(index->frame->sketch, index->meta.short_bits) / RPF_LANES +
		sizeof(RpfAtlasPlace);
	Atlas *atlas = palloc0(sizeof(Atlas));
	Branches pending = {0};
	size_t size;

	atlas->common = (RpfAtlas){plan, index};
	for (int tree = 0; tree < trees; tree++)
		*RPF_APPEND(&pending) = tops[tree];
	while (pending.count > 0)
		if (!read_node(atlas, pending.items[--pending.count], &pending) ||
			bytes_per_place * atlas->common.places.count > memory)
			return NULL;
	size = sizeof(float) * (atlas->common.places.count + RPF_LANES);
	atlas->keys = rpf_alloc_aligned(size);
	atlas->standard_errors = rpf_alloc_aligned(size);
	return &atlas->common;
}
