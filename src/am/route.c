#include "postgres.h"

#include "miscadmin.h"

#include "am/route.h"

/* Ends because depth rises along each link. */
void
rpf_route(RpfIndex *index, const RpfBranch *top, const float *point, RpfRoute *route)
{
	float *scratch = point != NULL ? palloc(sizeof(float) * index->frame->length) : NULL;
	RpfBranch branch = *top;

	route->stops.count = 0;
	route->built_rows = 0;
	route->spread = 0;
	for (;;)
	{
		RpfStop *stop = RPF_APPEND(&route->stops);
		RpfRecord record;
		RpfSplit split;
		int side;

		*stop = (RpfStop){.branch = branch};
		if (rpf_link_is_null(branch.link))
			break;
		CHECK_FOR_INTERRUPTS();
		rpf_lock_kept_branch(index, &branch, BUFFER_LOCK_SHARE, &record);
		if (record.header->kind == RPF_LEAF)
		{
			route->built_rows = record.leaf->built_rows;
			route->spread = record.leaf->spread;
			rpf_unlock(index);
			break;
		}
		split = rpf_node_split(record.node);
		side = rpf_split_margin(index->frame, &split, point, scratch) >= 0;
		stop->sibling = record.node->children[!side];
		stop->built_leaves = record.node->built_leaves;
		branch = rpf_child_branch(&branch, record.node, side);
		rpf_unlock(index);
	}
	if (scratch != NULL)
		pfree(scratch);
}
