#include "postgres.h"

#include "forest/children.h"
#include "forest/meta.h"
#include "forest/route.h"

static void
pass_node(const RpfFrame *frame, const RpfNodeView *node, const float *point, float *scratch,
		  RpfRoute *route)
{
	RpfCode code = rpf_plain_code(point, frame->length);
	RpfChild children[RPF_MAX_CHILDREN];

	rpf_order_children(frame, node, &code, scratch, children);
	*RPF_APPEND(&route->nodes) = (RpfRouteNode){route->end, *node, children[0].number};
	route->end = rpf_child_branch(&route->end, node, children[0].number);
}

/* The loop ends because depth rises along each link. */
void
rpf_route(RpfIndex *index, const RpfBranch *top, const float *point, RpfRoute *route)
{
	float *scratch = point != NULL ? rpf_alloc_code(index) : NULL;
	bool is_at_leaf = false;

	route->nodes.count = 0;
	route->end = *top;
	route->built_rows = 0;
	route->spread = 0;
	while (!is_at_leaf && !rpf_link_is_null(route->end.link))
	{
		RpfRecord record;

		CHECK_FOR_INTERRUPTS();
		rpf_lock_kept_branch(index, &route->end, BUFFER_LOCK_SHARE, &record);
		is_at_leaf = record.kind == RPF_LEAF;
		if (is_at_leaf)
		{
			route->built_rows = record.leaf.built_rows;
			route->spread = record.leaf.spread;
		}
		else
			pass_node(index->frame, &record.node, point, scratch, route);
		rpf_unlock_page(&index->pager);
	}
	if (scratch != NULL)
		pfree(scratch);
}

void
rpf_route_from_root(RpfIndex *index, int tree, const float *point, RpfRoute *route)
{
	RpfBranch root;

	rpf_read_meta(index);
	root = rpf_root_branch(index, tree);
	rpf_route(index, &root, point, route);
}
