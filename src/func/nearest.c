#include "postgres.h"

#include "func/nearest.h"
#include "table/vector.h"

static int
compare_distances(const void *a, const void *b)
{
	RpfNeighbour first = *(const RpfNeighbour *) a;
	RpfNeighbour second = *(const RpfNeighbour *) b;

	if (first.distance != second.distance)
		return first.distance < second.distance ? -1 : 1;
	return ItemPointerCompare(&first.ctid, &second.ctid);
}

bool
rpf_find_nearest(RpfInspection *inspection, RpfSearch *search, ItemPointerData row, int k,
				 RpfSearchGoal goal, RpfNearest *nearest)
{
	RpfRequest request = {
		.goal = goal, .stop = {RPF_STOP_AFTER_ROWS, .rows = k}, .is_for_row = true, .row = row};
	RpfTableRow found;
	RpfVector vector;
	ItemPointerData tid;

	nearest->neighbours.count = 0;
	if (!rpf_table_read(inspection->reader, row, &found))
		return false;
	nearest->ctid = found.ctid;
	vector = rpf_copy_vector(&found.vector);
	request.vector = &vector;

	rpf_search_start(search, &request);
	while (rpf_search_next(search, &tid))
	{
		double distance;

		if (!rpf_table_read(inspection->reader, tid, &found))
			continue;
		distance = rpf_checked_distance(inspection->index->meta.metric, &found.vector, &vector);
		if (isnan(distance))
			break;
		*RPF_APPEND(&nearest->neighbours) = (RpfNeighbour){found.ctid, distance};
	}
	pfree((void *) vector.elements);
	/* A search that was read to its end has returned its misses last. */
	RPF_SORT(&nearest->neighbours, compare_distances);
	return true;
}
