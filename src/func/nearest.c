#include "postgres.h"

#include "func/nearest.h"

static int
compare_distances(const void *a, const void *b)
{
	RpfNeighbour first = *(const RpfNeighbour *) a;
	RpfNeighbour second = *(const RpfNeighbour *) b;

	if (first.distance != second.distance)
		return first.distance < second.distance ? -1 : 1;
	return ItemPointerCompare(&first.ctid, &second.ctid);
}

RpfRequest
rpf_list_request(const RpfMeta *meta, const RpfQuestion *question, int64 rows, RpfSearchGoal goal)
{
	return (RpfRequest){.vector = &question->vector,
						.goal = goal,
						.stop = {RPF_STOP_AFTER_ROWS, .rows = rows},
						.conditions = {meta->has_key, meta->has_key, &question->key},
						.is_for_list = true,
						.left_out = question->left_out,
						.left_out_count = question->left_out_count};
}

void
rpf_find_nearest(RpfInspection *inspection, const RpfQuestion *question, int k, RpfSearchGoal goal,
				 RpfNeighbours *neighbours)
{
	RpfRequest request = rpf_list_request(&inspection->index->meta, question, k, goal);
	RpfNeighbour found;
	ItemPointerData tid;

	neighbours->count = 0;
	rpf_search_start(inspection->search, &request);
	while (rpf_search_next(inspection->search, &tid))
	{
		if (!rpf_table_measure(inspection->reader, tid, &found.ctid, &found.distance))
			continue;
		if (isnan(found.distance))
			break;
		*RPF_APPEND(neighbours) = found;
	}
	/* A search that was read to its end has returned its misses last. */
	RPF_SORT(neighbours, compare_distances);
}
