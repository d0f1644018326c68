#include "postgres.h"

#include <float.h>

#include "forest/children.h"
#include "forest/crowd.h"
#include "forest/meta.h"
#include "forest/route.h"
#include "page/recent_buffers.h"

/* How many leaves a row's search knows of before it chooses: about as many as a build looks at. */
#define ROUTING_BREADTH 1024

/* A guide need not come from the very nearest centre. A wide search for it gains nothing. */
#define GUIDE_BREADTH 256
#define GUIDE_CHOICE 3

/* A row is a stray in a leaf if its loss is this many times the square of the leaf's radius. */
#define STRAY_RATIO 9
#define STRAY_PENALTY 1.5F

static int
bits_in_crowd(const RpfIndex *index, const RpfLeafView *leaf, const float *point)
{
	return rpf_is_crowd(&index->meta, leaf) ? rpf_bits_in_crowd(index, leaf, point) : 0;
}

static bool
is_stray(const RpfLeafView *leaf, float loss)
{
	return leaf->built_rows >= RPF_MIN_TELLING_ROWS &&
		   loss > STRAY_RATIO * leaf->radius * leaf->radius;
}

static void
note_leaf(const RpfIndex *index, RpfRoute *route, const RpfLeafView *leaf, const float *point)
{
	route->built_rows = leaf->built_rows;
	route->spread = leaf->spread;
	route->is_at_crowd = rpf_is_crowd(&index->meta, leaf);
	route->bits_in_crowd = bits_in_crowd(index, leaf, point);
}

static int
side_of(const RpfFrame *frame, const RpfNodeView *node, const float *point, float *scratch)
{
	RpfCode code = rpf_plain_code(point, frame->length);
	RpfChild sides[RPF_SIDES];

	rpf_order_children(frame, node, &code, scratch, sides);
	return sides[0].number;
}

/*
 * Follow the cuts. A tree of centres comes here only if it has no leaf, and then any of its null
 * links will do. The loop ends because tiers rise along each link.
 */
static void
descend(RpfIndex *index, const float *point, RpfRoute *route)
{
	float *scratch = point != NULL ? rpf_alloc_code(index) : NULL;
	bool is_at_leaf = false;

	while (!is_at_leaf && !rpf_link_is_null(route->end.link))
	{
		RpfRecord record;

		CHECK_FOR_INTERRUPTS();
		rpf_lock_kept_branch(index, &route->end, BUFFER_LOCK_SHARE, &record);
		is_at_leaf = record.kind == RPF_LEAF;
		if (is_at_leaf)
			note_leaf(index, route, &record.leaf, point);
		else
		{
			*RPF_APPEND(&route->nodes) = route->end;
			route->end = rpf_child_branch(
				&route->end, &record.node,
				record.node.has_centres ? 0 : side_of(index->frame, &record.node, point, scratch));
		}
		rpf_unlock_page(&index->pager);
	}
	if (scratch != NULL)
		pfree(scratch);
}

static void
start_finder(RpfIndex *index, const RpfBranch *top, const float *point, int breadth,
			 RpfRoute *route)
{
	if (route->finder == NULL)
		route->finder = rpf_finder_create(index);
	if (route->guide == NULL)
		route->guide = rpf_alloc_aligned(sizeof(float) * index->frame->sketch);
	rpf_finder_start_point(route->finder, point, (RpfBreadth){breadth, 0});
	rpf_finder_choose_keys(route->finder, (RpfKeySet){&route->keys, 1});
	rpf_finder_enter(route->finder, top);
}

/*
 * A row joins a crowd of other rows only as a last resort, since a search would then have to read
 * all of that. It also shuns a leaf that it lies far outside. After a drift, that gathers the new
 * rows in a few leaves, whose centres soon move to them, and does not strew them over all the old
 * ones.
 */
static float
loss_for_row(const RpfIndex *index, const RpfLeafView *leaf, const float *point, float loss)
{
	if (rpf_is_crowd(&index->meta, leaf))
		return rpf_bits_in_crowd(index, leaf, point) > 0 ? 0 : FLT_MAX;
	return is_stray(leaf, loss) ? fminf(STRAY_PENALTY * loss, FLT_MAX) : loss;
}

/* Compare the centres of the finder's first few leaves. Returns false if there is none. */
static bool
choose_leaf(RpfIndex *index, RpfAim aim, int choice, bool is_row, RpfRoute *route,
			RpfStepNumber *chosen)
{
	RpfFoundLeaf leaves[RPF_MAX_CENTRE_CHOICE];
	float least = INFINITY;
	int count = 0;

	while (count < choice && rpf_finder_next(route->finder, &leaves[count]))
		count++;
	for (int i = 0; i < count; i++)
		rpf_anticipate_record(index->relation, rpf_finder_record(route->finder, leaves[i].step));
	for (int i = 0; i < count; i++)
	{
		RpfRecord record;
		float loss;

		if (!rpf_finder_lock(route->finder, leaves[i].step, &record))
			continue;
		loss = rpf_settling_loss(aim, &record.leaf.centre);
		if (!isfinite(loss))
			rpf_corrupted(index, rpf_id_block(rpf_finder_record(route->finder, leaves[i].step)),
						  "leaf has an invalid centre");
		if (is_row)
			loss = loss_for_row(index, &record.leaf, aim.point, loss);
		if (loss < least)
		{
			least = loss;
			*chosen = leaves[i].step;
			route->is_stray = is_stray(&record.leaf, loss);
			note_leaf(index, route, &record.leaf, aim.point);
			rpf_make_guide(aim.point, &record.leaf.centre, route->guide);
		}
		rpf_unlock_page(&index->pager);
	}
	return isfinite(least);
}

/* Lengthen the route from its top to a step of its finder's trail. */
static void
follow_trail(RpfRoute *route, RpfStepNumber number)
{
	const RpfTrail *trail = rpf_finder_trail(route->finder);
	const RpfStep *step = rpf_trail_step(trail, number);

	check_stack_depth();
	if (step->depth == route->end.depth)
		return;
	follow_trail(route, step->parent);
	*RPF_APPEND(&route->nodes) = route->end;
	route->end =
		(RpfBranch){step->link,	 route->end.link, step->depth,		step->least_tier, step->tree,
					step->child, false,			  route->top.tally, route->top.keys};
}

/* The loop ends because tiers rise along each link. */
static void
pass_directory(RpfIndex *index, const RpfBranch *start, RpfRoute *route)
{
	RpfBranch *top = &route->top;
	bool is_at_leaf = false;

	route->directory.count = 0;
	*top = *start;
	while (!is_at_leaf && rpf_is_shared(top->keys) && !rpf_link_is_null(top->link))
	{
		RpfRecord record;

		CHECK_FOR_INTERRUPTS();
		rpf_lock_kept_branch(index, top, BUFFER_LOCK_SHARE, &record);
		is_at_leaf = record.kind == RPF_LEAF;
		if (!is_at_leaf)
		{
			*RPF_APPEND(&route->directory) = *top;
			*top = rpf_child_branch(top, &record.node,
									rpf_child_for_key(&record.node, route->keys.low));
		}
		rpf_unlock_page(&index->pager);
	}
}

void
rpf_route(RpfIndex *index, const RpfBranch *top, RpfAim aim, RpfRoute *route)
{
	RpfStepNumber chosen;

	pass_directory(index, top, route);
	route->nodes.count = 0;
	route->end = route->top;
	route->built_rows = 0;
	route->spread = 0;
	route->is_stray = false;
	route->is_at_crowd = false;
	route->bits_in_crowd = 0;
	if (rpf_tree_has_centres(&index->meta, top->tree))
	{
		start_finder(index, &route->top, aim.point, ROUTING_BREADTH, route);
		if (choose_leaf(index, aim, rpf_centre_choice(aim), true, route, &chosen))
		{
			follow_trail(route, chosen);

			/* A key that has only one leaf is read whole, wherever its rows lie. */
			route->is_stray &= !index->meta.has_key || route->nodes.count > 0;
			return;
		}
	}
	descend(index, aim.point, route);
}

void
rpf_route_from_root(RpfIndex *index, int tree, RpfAim aim, RpfRoute *route)
{
	RpfBranch root;

	rpf_read_meta(index);
	root = rpf_root_branch(index, tree);
	rpf_route(index, &root, aim, route);
}

void
rpf_route_to_key(RpfIndex *index, int tree, RpfRoute *route)
{
	RpfBranch root;

	rpf_read_meta(index);
	root = rpf_root_branch(index, tree);
	pass_directory(index, &root, route);
}

bool
rpf_find_routed_leaf(RpfIndex *index, int tree, const float *point, RpfRoute *route,
					 RpfStepNumber *step)
{
	RpfBranch root = rpf_root_branch(index, tree);
	RpfAim aim = {point};

	start_finder(index, &root, point, ROUTING_BREADTH, route);
	return choose_leaf(index, aim, rpf_centre_choice(aim), false, route, step);
}

const float *
rpf_find_guide(RpfIndex *index, int tree, const float *point, RpfRoute *route)
{
	RpfBranch root = rpf_root_branch(index, tree);
	RpfStepNumber chosen;

	start_finder(index, &root, point, GUIDE_BREADTH, route);
	return choose_leaf(index, (RpfAim){point}, GUIDE_CHOICE, false, route, &chosen) ? route->guide
																					: NULL;
}
