#include "postgres.h"

#include "commands/vacuum.h"

#include "am/frontier.h"
#include "am/needs.h"
#include "compat.h"
#include "storage/tree.h"

/* Keeps a row that ties with the last one wanted from falling outside by rounding. */
#define LIMIT_SLACK 1.000001F

typedef struct Descent
{
	RpfBranch branch;
	int first;
	int count;
} Descent;

static float
ratio(float needed, float per_unit)
{
	if (per_unit > 0)
		return needed / per_unit;
	return needed > 0 ? INFINITY : -INFINITY;
}

/* Move the pairs of side 0 to the front, keeping their order. Returns how many those are. */
static int
pass_node(const float *direction, int length, float cut, RpfPair *pairs, int count, RpfPair *spare)
{
	const RpfQuery *query = NULL;
	float margin = 0;
	int lower = 0;
	int upper = 0;

	for (int i = 0; i < count; i++)
	{
		RpfPair pair = pairs[i];
		bool is_lower = rpf_kernels->code_dot(direction, &pair.row, length) < cut;

		if (pair.query != query)
		{
			query = pair.query;
			margin = rpf_dot(direction, query->point, length) - cut;
		}
		if (is_lower != (margin < 0))
			pair.margin += margin * margin;
		if (is_lower)
			pairs[lower++] = pair;
		else
			spare[upper++] = pair;
	}
	memcpy(pairs + lower, spare, sizeof(RpfPair) * upper);
	return lower;
}

/* Estimate the row as a search would, from a segment that holds it alone. */
static float
needed_caution(const RpfPair *pair, const RpfCode *centre, const RpfProbe *probe, int bits)
{
	uint32 units[RPF_MAX_UNITS + RPF_LANES] = {0};
	float radii[RPF_LANES] = {0};
	float scales[RPF_LANES] = {0};
	RpfShortCodes codes = {units, radii, scales, 1, 1, rpf_unit_count(centre->length, bits), bits};
	float estimates[RPF_LANES];
	float doubts[RPF_LANES];
	RpfShortCode code;

	rpf_short_encode_row(&pair->row, centre, bits, &code);
	memcpy(units, code.units, sizeof(uint32) * codes.unit_count);
	radii[0] = code.radius;
	scales[0] = code.scale;
	rpf_kernels->estimate(probe, &codes, estimates, doubts);
	return ratio(estimates[0] - pair->limit * LIMIT_SLACK, doubts[0]);
}

static void
reach_leaf(const RpfMeta *meta, const RpfLeafRecord *leaf, uint64 id, RpfPair *pairs, int count)
{
	RpfCode centre = rpf_leaf_centre(meta, leaf);
	int8 weights[RPF_PROBE_WEIGHTS];
	RpfProbe probe = {.weights = weights};

	for (RpfPair *pair = pairs; pair < pairs + count; pair++)
	{
		RpfReach *need = &pair->needs[leaf->header.tree];

		pair->leaves[leaf->header.tree] = id;
		*need = (RpfReach){.margin = Max(0, ratio(pair->margin, pair->limit)), .leaf = INFINITY};
		if (centre.bits == 0)
			continue;
		if (pair == pairs || pair->query != pair[-1].query)
			rpf_query_probe(pair->query, &centre, rpf_query_view_leaf(pair->query, &centre),
							(int) meta->short_bits, &probe);
		need->caution = needed_caution(pair, &centre, &probe, (int) meta->short_bits);
	}
}

/* Route the rows down a tree, which settles the first and last gates. Reorders the pairs. */
static void
route_rows(RpfIndex *index, int tree, RpfPair *pairs, int count)
{
	RPF_ARRAY(Descent) pending = {0};
	RpfPair *spare = palloc(sizeof(RpfPair) * count);
	float *direction = palloc(sizeof(float) * index->frame->length);
	PGAlignedBlock copy;

	for (int i = 0; i < count; i++)
		pairs[i].margin = 0;
	*RPF_APPEND(&pending) = (Descent){rpf_root_branch(index, tree), 0, count};
	while (pending.count > 0)
	{
		Descent at = pending.items[--pending.count];
		RpfRecord record;
		RpfSplit split;
		int lower;

		rpf_vacuum_delay_point();
		if (at.count == 0 || rpf_link_is_null(at.branch.link) ||
			!rpf_lock_branch(index, &at.branch, BUFFER_LOCK_SHARE, &record))
			continue;
		record.header = memcpy(copy.data, record.header, record.size);
		rpf_unlock(index);
		if (record.header->kind == RPF_LEAF)
		{
			reach_leaf(&index->meta, record.leaf, rpf_id(at.branch.link.block, at.branch.link.slot),
					   pairs + at.first, at.count);
			continue;
		}
		split = rpf_node_split(record.node);
		lower = pass_node(direction, rpf_split_direction(index->frame, &split, direction),
						  split.cut, pairs + at.first, at.count, spare);
		*RPF_APPEND(&pending) =
			(Descent){rpf_child_branch(&at.branch, record.node, 0), at.first, lower};
		*RPF_APPEND(&pending) = (Descent){rpf_child_branch(&at.branch, record.node, 1),
										  at.first + lower, at.count - lower};
	}
}

/* Take one query's leaves in the order of a search until each of its rows has turned up. */
static void
rehearse_search(RpfFrontier *frontier, int trees, RpfPair *pairs, int count)
{
	double effort = 0;
	int missing = count;

	frontier->query = pairs->query;
	rpf_frontier_start(frontier, trees, false);
	for (int64 leaf; missing > 0 && (leaf = rpf_frontier_next_leaf(frontier, INFINITY)) >= 0;)
	{
		const RpfStep *step = &frontier->steps.items[leaf];
		uint64 id = rpf_id(step->link.block, step->link.slot);

		effort = Max(effort, frontier->last_effort);
		for (RpfPair *pair = pairs; pair < pairs + count; pair++)
			if (pair->leaves[step->tree] == id)
			{
				pair->needs[step->tree].leaf = ratio((float) effort, pair->limit);
				missing -= !pair->is_found;
				pair->is_found = true;
			}
	}
	for (RpfPair *pair = pairs; pair < pairs + count; pair++)
		if (!pair->is_found)
			pair->needs[0].margin = NAN;
}

static int
compare_queries(const void *a, const void *b)
{
	const RpfQuery *first = ((const RpfPair *) a)->query;
	const RpfQuery *second = ((const RpfPair *) b)->query;

	return (first > second) - (first < second);
}

void
rpf_measure_needs(RpfIndex *index, int trees, RpfPair *pairs, int count)
{
	RpfFrontier frontier = {.index = index, .is_rehearsal = true};

	for (int tree = 0; tree < trees; tree++)
	{
		route_rows(index, tree, pairs, count);
		qsort(pairs, count, sizeof(RpfPair), compare_queries);
	}
	if (index->meta.short_bits == 0)
		return;
	frontier.scratch = palloc(sizeof(float) * index->frame->length);
	for (int first = 0, end = 0; first < count; first = end)
	{
		while (end < count && pairs[end].query == pairs[first].query)
			end++;
		rehearse_search(&frontier, trees, pairs + first, end - first);
	}
}
