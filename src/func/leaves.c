/* rpforest_leaves(): the visible rows of every leaf, or of the leaves that a query is routed to. */
#include "postgres.h"

#include "forest/meta.h"
#include "forest/route.h"
#include "forest/rows.h"
#include "forest/walk.h"
#include "func/inspect.h"
#include "page/locks.h"
#include "table/value_reader.h"

static void
report_segment(RpfInspection *inspection, const RpfWalk *walk)
{
	const RpfSegmentView *segment = &walk->record.segment;

	for (int i = 0; i < segment->count; i++)
	{
		RpfRow row;
		ItemPointerData ctid;

		if (rpf_read_row_address(inspection->index, rpf_unpack_id(segment->rows[i]), &row) &&
			rpf_table_sees(inspection->reader, row.tid, &ctid))
			rpf_emit(inspection,
					 (Datum[]){Int32GetDatum(walk->branch.tree),
							   Int64GetDatum((int64) rpf_link_id(walk->branch.link)),
							   Int32GetDatum(walk->branch.depth), PointerGetDatum(&ctid)},
					 NULL);
	}
}

/* The query may be an array of either type, whichever the index's own is. */
static RpfVector
read_query(const RpfInspection *inspection)
{
	const RpfIndex *index = inspection->index;
	FunctionCallInfo fcinfo = inspection->call;
	RpfValueReader *reader = &(RpfValueReader){.has_function = false};
	RpfVector vector;

	if (get_fn_expr_argtype(fcinfo->flinfo, 1) ==
		index->relation->rd_opcintype[rpf_vector_column(index->relation)])
		reader = rpf_table_values(inspection->reader);
	rpf_refuse_bad_query(index->relation, rpf_read_sound_value(reader, PG_GETARG_DATUM(1),
															   index->frame->dimensions, &vector));
	return vector;
}

/* NULL if the query has no place in the trees. */
static float *
query_point(const RpfIndex *index, RpfVector vector)
{
	RpfQuery query = {.frame = index->frame, .point = rpf_alloc_code(index)};

	return rpf_query_prepare(&query, &vector, index->meta.extent, false) ? query.point : NULL;
}

/* With a point, only the leaf that it reaches below each range of the directory. */
static void
report_subtree(RpfInspection *inspection, const RpfBranch *top, const float *point, RpfRoute *route)
{
	RpfIndex *index = inspection->index;
	RpfWalk *walk = rpf_walk_subtree(index, top);

	while (rpf_walk_next(walk))
		if (walk->record.kind == RPF_SEGMENT)
			report_segment(inspection, walk);
		else if (point != NULL && walk->record.kind == RPF_NODE && !walk->record.node.has_keys)
		{
			rpf_walk_skip_children(walk);
			rpf_route(index, &walk->branch, (RpfAim){point}, route);
			report_subtree(inspection, &route->end, NULL, NULL);
		}
	rpf_walk_end(walk);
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
		(!PG_ARGISNULL(1) && (point = query_point(index, read_query(inspection))) == NULL))
		return;
	for (int tree = 0; tree < index->meta.trees; tree++)
	{
		RpfBranch root;

		rpf_share_lock(index->relation, rpf_reshape_lock(tree));
		rpf_read_meta(index);
		root = rpf_root_branch(index, tree);
		report_subtree(inspection, &root, point, &route);
		rpf_release_shared_lock(index->relation, rpf_reshape_lock(tree));
	}
}

PG_FUNCTION_INFO_V1(rpforest_leaves);
Datum
rpforest_leaves(PG_FUNCTION_ARGS)
{
	return rpf_inspect(fcinfo, RPF_READ_ONE, 0, report_leaves);
}
