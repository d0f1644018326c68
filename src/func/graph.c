/*
 * rpforest_graph(): every row's nearest neighbours. Rows are taken leaf by leaf, so consecutive
 * searches want the same pages and the same neighbours, whose vectors stay in a cache.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/buffile.h"

#include "am/row_source.h"
#include "func/nearest.h"
#include "storage/store.h"
#include "storage/tree.h"

/* Writing the ids down first lets go of the tree before the long part. */
static void
list_rows(RpfIndex *index, int tree, BufFile *file)
{
	RpfBranch root;
	RpfWalk *walk;

	rpf_hold_tree(index, tree);
	root = rpf_root_branch(index, tree);
	walk = rpf_walk_begin(index, &root);
	while (rpf_walk_next(walk))
		if (walk->record.header->kind == RPF_SEGMENT)
			BufFileWrite(file, (void *) rpf_segment_rows(&index->meta, walk->record.segment),
						 sizeof(ItemPointerData) * walk->record.segment->count);
	rpf_walk_end(walk);
	rpf_unhold_tree(index, tree);
}

static void
report_graph(RpfInspection *inspection)
{
	RpfIndex *index = inspection->index;
	int k = rpf_positive_argument(inspection->call, 1, "k");
	RpfEffort effort = rpf_current_effort(index->relation);
	RpfSearch *search = rpf_search_create(index, inspection->reader);
	BufFile *file = BufFileCreateTemp(false);
	RpfNearest nearest = {0};
	ItemPointerData id;

	list_rows(index, 0, file);
	list_rows(index, RPF_LIST_TOO_FAR, file);
	rpf_rewind_file(file);
	while (BufFileRead(file, &id, sizeof(id)) == sizeof(id))
	{
		RpfRow row;

		CHECK_FOR_INTERRUPTS();
		if (!rpf_read_row_address(index, rpf_pointer_id(&id), &row) ||
			!rpf_find_nearest(inspection, search, row.tid, k, effort, &nearest))
			continue;
		for (size_t i = 0; i < nearest.neighbours.count; i++)
			rpf_emit(inspection,
					 (Datum[]){PointerGetDatum(&nearest.ctid),
							   PointerGetDatum(&nearest.neighbours.items[i].ctid),
							   Int32GetDatum((int32) i + 1),
							   Float8GetDatum(nearest.neighbours.items[i].distance)},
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
