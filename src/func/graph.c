/*
 * rpforest_graph(): every row's nearest neighbours. Rows are taken leaf by leaf, so consecutive
 * searches want the same pages and the same neighbours, whose vectors stay in a cache.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/buffile.h"

#include "am/options.h"
#include "forest/rows.h"
#include "forest/walk.h"
#include "func/nearest.h"
#include "page/locks.h"
#include "shape/row_source.h"
#include "table/vector.h"

/* Writing the ids down first lets go of the tree before the long part. */
static void
list_rows(RpfIndex *index, int tree, BufFile *file)
{
	RpfWalk *walk;

	rpf_share_lock(index->relation, rpf_reshape_lock(tree));
	walk = rpf_walk_tree(index, tree);
	while (rpf_walk_next_segment(walk))
		BufFileWrite(file, (void *) walk->record.segment.rows,
					 sizeof(RpfPackedId) * walk->record.segment.count);
	rpf_walk_end(walk);
	rpf_release_shared_lock(index->relation, rpf_reshape_lock(tree));
}

static void
report_graph(RpfInspection *inspection)
{
	RpfIndex *index = inspection->index;
	int k = rpf_positive_argument(inspection->call, 1, "k");
	RpfSearchGoal goal = rpf_current_goal(index->relation);
	BufFile *file = BufFileCreateTemp(false);
	RpfNeighbours neighbours = {0};
	RpfPackedId id;

	list_rows(index, rpf_tree_for(RPF_ROW_POINT), file);
	list_rows(index, rpf_tree_for(RPF_ROW_TOO_FAR), file);
	rpf_rewind_file(file);
	while (BufFileRead(file, &id, sizeof(id)) == sizeof(id))
	{
		RpfTableRow source;
		RpfQuestion question;
		RpfRow row;

		CHECK_FOR_INTERRUPTS();
		if (!rpf_read_row_address(index, rpf_unpack_id(id), &row) ||
			!rpf_table_read(inspection->reader, row.tid, &source))
			continue;
		question = (RpfQuestion){rpf_copy_vector(&source.vector), &row.tid, 1, row.key};
		rpf_find_nearest(inspection, &question, k, goal, &neighbours);
		pfree((void *) question.vector.elements);
		for (size_t i = 0; i < neighbours.count; i++)
			rpf_emit(inspection,
					 (Datum[]){PointerGetDatum(&source.ctid),
							   PointerGetDatum(&neighbours.items[i].ctid),
							   Int32GetDatum((int32) i + 1),
							   Float8GetDatum(neighbours.items[i].distance)},
					 NULL);
	}
	BufFileClose(file);
}

PG_FUNCTION_INFO_V1(rpforest_graph);
Datum
rpforest_graph(PG_FUNCTION_ARGS)
{
	return rpf_inspect(fcinfo, RPF_READ_ONE, (size_t) work_mem * 1024, report_graph);
}
