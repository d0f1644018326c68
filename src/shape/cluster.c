#include "postgres.h"

#include "miscadmin.h"

#include "shape/cluster.h"

/* Twice as many change nothing on the million texts. */
#define GROUPING_STEPS 4

/* Groups aim at this share of their capacity, so that few of them overflow it. */
#define GROUP_FILL 0.6

/* A run of members. */
typedef struct Piece
{
	RpfMember *members;
	int64 count;
} Piece;

typedef RPF_ARRAY(Piece) Pieces;

static void
write_mean(Piece piece, int sketch, float *mean)
{
	for (int64 i = 0; i < piece.count; i++)
		rpf_add_to_mean(mean, sketch, &piece.members[i].code, 1, i + 1);
}

/* Returns how many members are on the first side, or zero if no direction separates them. */
static int64
split_piece(RpfBuilder *builder, Piece piece, double *scratch)
{
	RpfSplit split;

	return rpf_split_members(builder->splitter, piece.members, piece.count, scratch, &split);
}

/*
 * The largest piece is split first. Each turn of the loop adds a piece or gives one up. Where most
 * rows are copies, the others are left in pieces of the usual size, and so there are fewer.
 */
RpfCentreSet *
rpf_seed_centres(RpfBuilder *builder, RpfBatch *sample, int wanted)
{
	int sketch = builder->index->frame->sketch;
	RpfQueue divisible = {0};
	Pieces pieces = {0};
	RpfCentreSet *set;

	*RPF_APPEND(&pieces) = (Piece){sample->members, sample->count};
	rpf_queue_push(&divisible, (double) -sample->count, 0);
	while (pieces.count < (size_t) wanted &&
		   rpf_queue_has_within(&divisible, (double) -sample->count / wanted))
	{
		uint64 largest = rpf_pqueue_pop(&divisible.pqueue).value;
		Piece piece = pieces.items[largest];
		int64 lower = split_piece(builder, piece, sample->scratch);

		if (lower == 0)
			continue;
		pieces.items[largest].count = lower;
		*RPF_APPEND(&pieces) = (Piece){piece.members + lower, piece.count - lower};
		rpf_queue_push(&divisible, (double) -lower, largest);
		rpf_queue_push(&divisible, (double) (lower - piece.count), pieces.count - 1);
	}
	set = rpf_centre_set_create((int) pieces.count, sketch);
	for (size_t i = 0; i < pieces.count; i++)
		write_mean(pieces.items[i], sketch, rpf_centre(set, (int) i));
	RPF_FREE(&pieces);
	RPF_FREE(&divisible.pqueue);
	return set;
}

/*
 * Points here cover only the sketch, and a random direction covers more. So the splitter gets a
 * frame that ends where they do.
 */
static RpfBuilder
builder_for_sketches(const RpfBuilder *builder)
{
	RpfFrame *frame = palloc(rpf_frame_size(builder->index->frame->sketch));
	RpfSplitRules rules = {RPF_DIRECTION_REFINED, RPF_CUT_BALANCED, 1, 1, false};
	RpfBuilder narrow = *builder;

	rpf_frame_init(frame, RPF_METRIC_L2, builder->index->frame->sketch, 0);
	narrow.splitter = rpf_splitter_init(palloc(rpf_splitter_size(frame)), frame, rules,
										(RpfRandom){rpf_random_next(&builder->splitter->random)},
										builder->splitter->poll);
	return narrow;
}

/* The members refer to the points, and their ids are the points' numbers. */
static RpfBatch *
batch_of_points(const float *points, int count, int sketch)
{
	RpfBatch *batch = rpf_batch_create(count, 0);

	for (; batch->count < count; batch->count++)
		batch->members[batch->count] =
			(RpfMember){rpf_plain_code(points + batch->count * sketch, sketch), batch->count};
	return batch;
}

/* Give each point, by its id, the nearest centre of the search's set. */
static void
choose_clusters(RpfCentreSet *set, RpfCentreSearch *search, const RpfBatch *points,
				uint16 *clusters)
{
	rpf_centre_set_group(set, NULL);
	for (const RpfMember *point = points->members; point < points->members + points->count; point++)
	{
		CHECK_FOR_INTERRUPTS();
		clusters[point->id] = rpf_choose_centre(search, (RpfAim){point->code.data});
	}
}

/* Give each point, by its id, one of at most `wanted` clusters. The builder is for sketches. */
static void
cluster_points(RpfBuilder *builder, RpfBatch *points, int wanted, uint16 *clusters)
{
	RpfCentreSet *set = rpf_seed_centres(builder, points, wanted);
	RpfCentreSearch *search = rpf_centre_search_create(set);
	int64 *counts = palloc(sizeof(int64) * wanted);
	const RpfMember *end = points->members + points->count;

	for (int step = 0;; step++)
	{
		choose_clusters(set, search, points, clusters);
		if (step == GROUPING_STEPS)
			break;
		memset(counts, 0, sizeof(int64) * wanted);
		for (const RpfMember *point = points->members; point < end; point++)
			rpf_add_to_mean(rpf_centre(set, clusters[point->id]), point->code.length, &point->code,
							1, ++counts[clusters[point->id]]);
	}
}

static MemoryContext
enter_scratch_context(void)
{
	return MemoryContextSwitchTo(
		AllocSetContextCreate(CurrentMemoryContext, "rpforest clusters", ALLOCSET_DEFAULT_SIZES));
}

static void
leave_scratch_context(MemoryContext caller)
{
	MemoryContextDelete(MemoryContextSwitchTo(caller));
}

void
rpf_prepare_centres(RpfBuilder *builder, RpfCentreSet *set)
{
	int count = rpf_centre_count(set);
	MemoryContext caller = enter_scratch_context();
	uint16 *groups = NULL;

	if (rpf_centre_set_groups(set) > 1)
	{
		RpfBuilder narrow = builder_for_sketches(builder);

		groups = palloc(sizeof(uint16) * count);
		cluster_points(&narrow,
					   batch_of_points(rpf_centre(set, 0), count, builder->index->frame->sketch),
					   rpf_centre_set_groups(set), groups);
	}
	rpf_centre_set_group(set, groups);
	leave_scratch_context(caller);
}

void
rpf_regroup_centres(RpfCentreSet *set, int sketch)
{
	int count = rpf_centre_count(set);
	MemoryContext caller = enter_scratch_context();
	RpfCentreSet *former = rpf_centre_set_of_groups(set);
	uint16 *groups = palloc(sizeof(uint16) * count);

	choose_clusters(former, rpf_centre_search_create(former),
					batch_of_points(rpf_centre(set, 0), count, sketch), groups);
	rpf_centre_set_group(set, groups);
	leave_scratch_context(caller);
}

/* Add a piece as one group, or as several if it is too large. Equal points are simply halved. */
static void
add_groups(RpfBuilder *builder, Piece piece, int capacity, double *scratch, RpfGrouping *grouping)
{
	int start = grouping->starts[grouping->count];
	int64 lower;

	check_stack_depth();
	if (piece.count <= capacity)
	{
		for (int i = 0; i < piece.count; i++)
			grouping->members[start + i] = (int) piece.members[i].id;
		grouping->starts[++grouping->count] = start + (int) piece.count;
		return;
	}
	lower = split_piece(builder, piece, scratch);
	lower = lower > 0 ? lower : piece.count / 2;
	add_groups(builder, (Piece){piece.members, lower}, capacity, scratch, grouping);
	add_groups(builder, (Piece){piece.members + lower, piece.count - lower}, capacity, scratch,
			   grouping);
}

static int
compare_by_cluster(const void *a, const void *b, void *clusters)
{
	uint64 first = ((const RpfMember *) a)->id;
	uint64 second = ((const RpfMember *) b)->id;
	int order = ((const uint16 *) clusters)[first] - ((const uint16 *) clusters)[second];

	return order != 0 ? order : (first > second) - (first < second);
}

static void
fill_groups(RpfBuilder *builder, const float *points, int count, int capacity,
			RpfGrouping *grouping)
{
	RpfBuilder narrow = builder_for_sketches(builder);
	RpfBatch *batch = batch_of_points(points, count, builder->index->frame->sketch);
	RpfMember *members = batch->members;
	uint16 *clusters = palloc0(sizeof(uint16) * count);

	if (count > capacity)
		cluster_points(&narrow, batch, (int) ceil(count / (GROUP_FILL * capacity)), clusters);
	qsort_arg(members, count, sizeof(RpfMember), compare_by_cluster, clusters);
	for (int start = 0, end = 0; start < count; start = end)
	{
		while (end < count && clusters[members[end].id] == clusters[members[start].id])
			end++;
		add_groups(&narrow, (Piece){members + start, end - start}, capacity, batch->scratch,
				   grouping);
	}
}

RpfGrouping
rpf_group_points(RpfBuilder *builder, const float *points, int count, int capacity)
{
	int sketch = builder->index->frame->sketch;
	RpfGrouping grouping = {.starts = palloc0(sizeof(int) * (count + 1)),
							.members = palloc(sizeof(int) * count)};
	MemoryContext caller = enter_scratch_context();

	fill_groups(builder, points, count, capacity, &grouping);
	leave_scratch_context(caller);

	grouping.centres = palloc0(sizeof(float) * sketch * grouping.count);
	for (int group = 0; group < grouping.count; group++)
		for (int i = grouping.starts[group]; i < grouping.starts[group + 1]; i++)
		{
			RpfCode point = rpf_plain_code(points + (size_t) grouping.members[i] * sketch, sketch);

			rpf_add_to_mean(grouping.centres + (size_t) group * sketch, sketch, &point, 1,
							i - grouping.starts[group] + 1);
		}
	return grouping;
}
