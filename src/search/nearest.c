#include "postgres.h"

#include "search/nearest.h"

static int
compare_distances(const void *a, const void *b)
{
	return rpf_is_nearer(b, a) - rpf_is_nearer(a, b);
}

RpfRequest
rpf_list_request(const RpfMeta *meta, const RpfQuestion *question, int64 rows, RpfSearchGoal goal)
{
	bool has_key = meta->has_key && !question->is_for_any_key;

	return (RpfRequest){.vector = &question->vector,
						.goal = goal,
						.stop = {RPF_STOP_AFTER_ROWS, .rows = rows},
						.conditions = {has_key, has_key, &question->key},
						.is_for_list = true,
						.left_out = question->left_out,
						.left_out_count = question->left_out_count};
}

void
rpf_find_nearest(RpfSearch *search, const RpfQuestion *question, int k, RpfSearchGoal goal,
				 RpfNeighbours *neighbours)
{
	RpfRequest request = rpf_list_request(&rpf_search_index(search)->meta, question, k, goal);
	RpfNeighbour found;
	ItemPointerData tid;

	neighbours->count = 0;
	rpf_search_start(search, &request);
	while (rpf_search_next(search, &tid))
	{
		if (!rpf_table_measure(rpf_search_table(search), tid, &found.ctid, &found.distance))
			continue;
		if (isnan(found.distance))
			break;
		*RPF_APPEND(neighbours) = found;
	}
	/* A search that was read to its end has returned its misses last. */
	RPF_SORT(neighbours, compare_distances);
}
