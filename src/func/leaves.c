/* rpforest_leaves(): the visible rows of every leaf, or of the leaves that a query is routed to. */
#include "postgres.h"

#include "am/route.h"
#include "am/vector.h"
#include "func/inspect.h"
#include "storage/meta.h"
#include "storage/store.h"

static void
report_segment(RpfInspection *inspection, const RpfWalk *walk)
{
	const ItemPointerData *ids = rpf_segment_rows(&inspection->index->meta, walk->record.segment);
	RpfLink leaf = walk->branch.link;

	for (int i = 0; i < walk->record.segment->count; i++)
	{
		RpfRow row;
		ItemPointerData ctid;

		if (rpf_read_row_address(inspection->index, rpf_pointer_id(&ids[i]), &row) &&
			rpf_heap_sees(inspection->reader, row.tid, &ctid))
			rpf_emit(inspection,
					 (Datum[]){Int32GetDatum(walk->branch.tree),
							   Int64GetDatum((int64) rpf_id(leaf.block, leaf.slot)),
							   Int32GetDatum(walk->branch.depth), PointerGetDatum(&ctid)},
					 NULL);
	}
}

/* NULL if the query has no place in the trees. */
static float *
query_point(RpfIndex *index, Datum array)
{
	RpfVector vector;
	RpfQuery query = {.frame = index->frame, .point = palloc(sizeof(float) * index->frame->length)};

	rpf_refuse_bad_query(index->relation,
						 rpf_array_fault(array, index->frame->dimensions, &vector));
	return rpf_query_prepare(&query, &vector, index->meta.extent, rpf_aim_norm(&index->meta), false)
			   ? query.point
			   : NULL;
}

static void
report_leaves(RpfInspection *inspection)
{
	FunctionCallInfo fcinfo = inspection->call;
	RpfIndex *index = inspection->index;
	RpfRoute route = {0};
	float *point = NULL;

	rpf_read_meta(index);
	if (index->frame == NULL ||
		(!PG_ARGISNULL(1) && (point = query_point(index, PG_GETARG_DATUM(1))) == NULL))
		return;
	for (int tree = 0; tree < index->meta.trees; tree++)
	{
		RpfBranch root;
		RpfWalk *walk;

		rpf_hold_tree(index, tree);
		root = rpf_root_branch(index, tree);
		if (point != NULL)
			rpf_route(index, &root, point, &route);
		walk = rpf_walk_begin(index, point != NULL ? rpf_route_end(&route) : &root);
		while (rpf_walk_next(walk))
			if (walk->record.header->kind == RPF_SEGMENT)
				report_segment(inspection, walk);
		rpf_walk_end(walk);
		rpf_unhold_tree(index, tree);
	}
}

PG_FUNCTION_INFO_V1(rpforest_leaves);
Datum
rpforest_leaves(PG_FUNCTION_ARGS)
{
	return rpf_inspect(fcinfo, RPF_READ_ONE, 0, report_leaves);
}
