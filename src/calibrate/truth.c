/*
 * Rows are gathered in groups of tiles, coded as if the origin were their leaf's centre. The tile
 * kernel then rules out nearly all pairs, and the rest are scored in full.
 */
#include "postgres.h"

#include "calibrate/truth.h"
#include "forest/sweep.h"

/*
 * A row at the limit is wrongly ruled out about once in 700 times, and nearer ones less often. That
 * has nothing to do with how hard the trees find it, so the next row stands in for it fairly.
 */
#define SIGMAS 3.0F

#define MAX_GROUP_ROWS 256
#define MAX_GROUP_BYTES (768 * 1024)
#define MAX_GROUP_TILE_BYTES (24 * 1024) /* to stay in the first-level cache, beside a table */

typedef struct Group
{
	RpfTiles tiles;
	int capacity;
	RpfMember members[MAX_GROUP_ROWS];
	char *space;
	size_t space_used;
} Group;

typedef struct Pass
{
	RpfSampleQuery *queries;
	RpfTileQuery *tile_queries;
	int count;
	Group groups[RPF_SAMPLES];
} Pass;

static void
init_group(Group *group, int sketch, int bits)
{
	size_t tiles = MAX_GROUP_TILE_BYTES / rpf_tile_size(sketch, bits);
	size_t size;

	group->capacity = (int) Min(MAX_GROUP_ROWS, tiles * RPF_LANES);
	size = rpf_tiles_size(sketch, bits, group->capacity);
	group->tiles = (RpfTiles){memset(rpf_alloc_aligned(size), 0, size), 0, sketch, bits};
	group->space = palloc(MAX_GROUP_BYTES);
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
	RpfLines nothing = {0};

	CHECK_FOR_INTERRUPTS();
	for (int i = 0; i < pass->count; i++)
	{
		RpfSampleQuery *query = &pass->queries[i];
		RpfPqueue *nearest = &query->nearest[sample];
		int found;

		if (sample >= query->samples)
			continue;
		rpf_kernels->estimate_tiles(&pass->tile_queries[i], &group->tiles, &nothing, estimates,
									standard_errors);
		found = rpf_kernels->select(estimates, standard_errors, group->tiles.count, SIGMAS,
									limit_of(nearest), positions);
		for (int j = 0; j < found; j++)
		{
			const RpfMember *member = &group->members[positions[j]];

			if (member->id != query->id)
				rpf_pqueue_keep_lowest(nearest, RPF_NEAREST,
									   rpf_query_score(&query->query, &member->code), member->id);
		}
	}
	group->tiles.count = 0;
	group->space_used = 0;
}

static void
add_to_group(Pass *pass, int sample, const RpfMember *member, const RpfShortCode *code)
{
	Group *group = &pass->groups[sample];
	size_t size = rpf_code_size(member->code.length, member->code.bits);
	int position;

	if (group->tiles.count == group->capacity || group->space_used + size > MAX_GROUP_BYTES)
		search_group(pass, sample);
	position = group->tiles.count++;
	group->members[position] = *member;
	group->members[position].code.data =
		memcpy(group->space + group->space_used, member->code.data, size);
	group->space_used += size;
	rpf_tiles_put(&group->tiles, position, code);
}

/* Each query keeps only the levels of its table that it needs, which is nearly always one. */
static RpfTileQuery *
make_tile_queries(const RpfSampleQuery *queries, int count, const RpfCode *origin, int bits)
{
	RpfTileQuery *tile_queries = palloc(sizeof(RpfTileQuery) * count);
	RpfSumTable table = {.entries = rpf_alloc_aligned(rpf_sum_table_size(origin->length))};
	size_t level_size = rpf_table_level_size(origin->length);
	uint8 *single_levels = rpf_alloc_aligned(level_size * count);

	for (int i = 0; i < count; i++)
	{
		const RpfQuery *query = &queries[i].query;
		size_t size;
		uint8 *kept;

		if (queries[i].samples == 0)
			continue;
		rpf_sum_table_start(&table, query->point, origin->length);
		tile_queries[i] = rpf_tile_query(
			&table, rpf_query_approach(query, origin, rpf_query_score_centre(query, origin)), bits);
		size = level_size * tile_queries[i].levels;
		kept = size == level_size ? single_levels + level_size * i : rpf_alloc_aligned(size);
		tile_queries[i].entries = memcpy(kept, table.entries, size);
	}
	return tile_queries;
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
	int bits = rpf_default_short_bits(sketch);
	RpfCode origin = rpf_plain_code(palloc0(sizeof(float) * sketch), sketch);
	RpfRow row;

	pass->queries = queries;
	pass->count = count;
	pass->tile_queries = make_tile_queries(queries, count, &origin, bits);
	for (int sample = 0; sample < RPF_SAMPLES; sample++)
	{
		init_group(&pass->groups[sample], sketch, bits);
		for (int i = 0; i < count; i++)
			queries[i].nearest[sample] = (RpfPqueue){queries[i].items[sample], 0};
	}

	while (rpf_sweep_next_row(sweep, true, &row))
	{
		RpfMember member = {row.point.code, rpf_link_id(sweep->link)};
		uint64 lottery = rpf_mix(member.id);
		RpfShortCode code;

		if (row.kind != RPF_ROW_POINT)
			continue;
		rpf_tile_encode(&member.code, &origin, bits, rpf_metric_is_product(index->meta.metric),
						&code);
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
