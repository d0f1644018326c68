/*
 * Rows are gathered in groups and given four-bit short codes, as if the origin were their leaf's
 * centre. The leaf kernel then rules out nearly all pairs, and the rest are scored in full.
 */
#include "postgres.h"

#include "calibrate/truth.h"
#include "forest/sweep.h"

#define BITS 4
#define SIGMAS 4.0F /* a neighbour's estimate is this far out about 3 times in 100,000 */
#define MAX_GROUP_ROWS 256
#define MAX_GROUP_BYTES (768 * 1024)
#define MAX_GROUP_UNIT_BYTES (32 * 1024) /* to stay in the first-level cache */

typedef struct Group
{
	RpfShortCodes codes;
	RpfMember members[MAX_GROUP_ROWS];
	float radii[MAX_GROUP_ROWS];
	float scales[MAX_GROUP_ROWS];
	char *space;
	size_t space_used;
} Group;

typedef struct Pass
{
	RpfSampleQuery *queries;
	RpfLeafQuery *leaf_queries;
	int count;
	Group groups[RPF_SAMPLES];
} Pass;

static void
init_group(Group *group, const RpfFrame *frame)
{
	int unit_count = rpf_unit_count(frame->sketch, BITS);
	int capacity = Min(MAX_GROUP_ROWS, MAX_GROUP_UNIT_BYTES / (int) sizeof(uint32) / unit_count);

	capacity = capacity / RPF_LANES * RPF_LANES;
	group->space = palloc(MAX_GROUP_BYTES);
	group->codes = (RpfShortCodes){rpf_alloc_aligned(sizeof(uint32) * unit_count * capacity),
								   group->radii,
								   group->scales,
								   0,
								   capacity,
								   unit_count,
								   BITS};
}

static float
limit_of(const RpfPqueue *nearest)
{
	return nearest->count < RPF_NEAREST ? INFINITY : (float) -nearest->items[0].key;
}

static void
search_group(Pass *pass, int sample)
{
	Group *group = &pass->groups[sample];
	float estimates[MAX_GROUP_ROWS];
	float standard_errors[MAX_GROUP_ROWS];
	uint16 positions[MAX_GROUP_ROWS];

	CHECK_FOR_INTERRUPTS();
	for (int i = 0; i < pass->count; i++)
	{
		RpfSampleQuery *query = &pass->queries[i];
		RpfPqueue *nearest = &query->nearest[sample];
		int found;

		if (sample >= query->samples)
			continue;
		rpf_kernels->estimate(&pass->leaf_queries[i], &group->codes, estimates, standard_errors);
		found = rpf_kernels->select(estimates, standard_errors, group->codes.count, SIGMAS,
									limit_of(nearest), positions);
		for (int j = 0; j < found; j++)
		{
			const RpfMember *member = &group->members[positions[j]];

			if (member->id != query->id)
				rpf_pqueue_keep_lowest(nearest, RPF_NEAREST,
									   rpf_query_score(&query->query, &member->code), member->id);
		}
	}
	group->codes.count = 0;
	group->space_used = 0;
}

static void
add_to_group(Pass *pass, int sample, const RpfMember *member, const RpfShortCode *code)
{
	Group *group = &pass->groups[sample];
	size_t size = rpf_code_size(member->code.length, member->code.bits);
	int position;

	if (group->codes.count == group->codes.capacity || group->space_used + size > MAX_GROUP_BYTES)
		search_group(pass, sample);
	position = group->codes.count++;
	group->members[position] = *member;
	group->members[position].code.data =
		memcpy(group->space + group->space_used, member->code.data, size);
	group->space_used += size;
	rpf_short_codes_put(&group->codes, position, code);
}

static RpfLeafQuery *
make_leaf_queries(const RpfFrame *frame, const RpfSampleQuery *queries, int count)
{
	RpfLeafQuery *leaf_queries = palloc(sizeof(RpfLeafQuery) * count);
	RpfCode origin = rpf_plain_code(palloc0(sizeof(float) * frame->sketch), frame->sketch);
	int8 *weights = palloc((size_t) (frame->sketch + RPF_LANES) * count);

	for (int i = 0; i < count; i++)
	{
		leaf_queries[i].weights = weights + (size_t) i * (frame->sketch + RPF_LANES);
		rpf_query_for_leaf(&queries[i].query, &origin,
						   rpf_query_score_centre(&queries[i].query, &origin), BITS,
						   &leaf_queries[i]);
	}
	return leaf_queries;
}

static void
sort_nearest_first(RpfPqueue *nearest)
{
	size_t count = nearest->count;

	while (nearest->count > 0)
	{
		RpfPqueueItem farthest = rpf_pqueue_pop(nearest);

		nearest->items[nearest->count] = (RpfPqueueItem){-farthest.key, farthest.value};
	}
	nearest->count = count;
}

void
rpf_find_neighbours(RpfIndex *index, BlockNumber end, RpfSampleQuery *queries, int count)
{
	Pass *pass = palloc0(sizeof(Pass));
	RpfSweep *sweep = rpf_sweep_before(index, end);
	int sketch = index->frame->sketch;
	RpfRow row;

	pass->queries = queries;
	pass->count = count;
	pass->leaf_queries = make_leaf_queries(index->frame, queries, count);
	for (int sample = 0; sample < RPF_SAMPLES; sample++)
	{
		init_group(&pass->groups[sample], index->frame);
		for (int i = 0; i < count; i++)
			queries[i].nearest[sample] = (RpfPqueue){queries[i].items[sample], 0};
	}

	while (rpf_sweep_next_row(sweep, true, &row))
	{
		RpfMember member = {row.point.code, rpf_link_id(sweep->link)};
		uint64 lottery = rpf_mix(member.id);
		float point[RPF_MAX_SKETCH];
		RpfShortCode code;

		if (row.kind != RPF_ROW_POINT)
			continue;
		rpf_kernels->code_decode(&member.code, sketch, point);
		rpf_short_encode(point, sketch, BITS, &code);
		add_to_group(pass, 0, &member, &code);
		for (int sample = 1; sample < RPF_SAMPLES && lottery % RPF_SAMPLE_RATIO == 0;
			 sample++, lottery /= RPF_SAMPLE_RATIO)
			add_to_group(pass, sample, &member, &code);
	}

	for (int sample = 0; sample < RPF_SAMPLES; sample++)
	{
		search_group(pass, sample);
		for (int i = 0; i < count; i++)
			sort_nearest_first(&queries[i].nearest[sample]);
	}
}
