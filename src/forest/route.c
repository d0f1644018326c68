#include "postgres.h"

#include "forest/children.h"
#include "forest/meta.h"
#include "forest/route.h"
#include "page/recent_buffers.h"

/* How many leaves a row's search knows of before it chooses: about as many as a build looks at. */
#define ROUTING_BREADTH 1024

/* A guide need not come from the very nearest centre. A wide search for it gained nothing. */
#define GUIDE_BREADTH 256
#define GUIDE_CHOICE 3

static void
note_leaf(RpfRoute *route, const RpfLeafView *leaf)
{
	route->built_rows = leaf->built_rows;
	route->spread = leaf->spread;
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
 * links will do. The loop ends because depth rises along each link.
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
			note_leaf(route, &record.leaf);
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
	rpf_finder_enter(route->finder, top);
}

/* Compare the centres of the finder's first few leaves. Returns false if there is none. */
static bool
choose_leaf(RpfIndex *index, RpfAim aim, int choice, RpfRoute *route, RpfStepNumber *chosen)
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
		if (loss < least)
		{
			least = loss;
			*chosen = leaves[i].step;
			note_leaf(route, &record.leaf);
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
	route->end = (RpfBranch){step->link, route->end.link, step->depth, step->tree, step->child};
}

void
rpf_route(RpfIndex *index, const RpfBranch *top, RpfAim aim, RpfRoute *route)
{
	RpfStepNumber chosen;

	route->nodes.count = 0;
	route->end = *top;
	route->built_rows = 0;
	route->spread = 0;
	if (rpf_tree_has_centres(&index->meta, top->tree))
	{
		start_finder(index, top, aim.point, ROUTING_BREADTH, route);
		if (choose_leaf(index, aim, rpf_centre_choice(aim), route, &chosen))
		{
			follow_trail(route, chosen);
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

bool
rpf_find_routed_leaf(RpfIndex *index, int tree, const float *point, RpfRoute *route,
					 RpfStepNumber *step)
{
	RpfBranch root = rpf_root_branch(index, tree);
	RpfAim aim = {point};

	start_finder(index, &root, point, ROUTING_BREADTH, route);
	return choose_leaf(index, aim, rpf_centre_choice(aim), route, step);
}

const float *
rpf_find_guide(RpfIndex *index, int tree, const float *point, RpfRoute *route)
{
	RpfBranch root = rpf_root_branch(index, tree);
	RpfStepNumber chosen;

	start_finder(index, &root, point, GUIDE_BREADTH, route);
	return choose_leaf(index, (RpfAim){point}, GUIDE_CHOICE, route, &chosen) ? route->guide : NULL;
}
