/*
 * Rows are gathered in groups of tiles, coded as if the origin were their leaf's centre. The tile
 * kernel then rules out nearly all pairs, and the rest are scored in full.
 */
#include "postgres.h"

#include "calibrate/truth.h"
#include "forest/directory.h"
#include "forest/rows.h"

/*
 * A row at the limit is wrongly ruled out about once in 700 times, and nearer ones less often. That
 * has nothing to do with how hard the trees find it, so the next row stands in for it fairly.
 */
#define SIGMAS 3.0F

/* A row is passed over if one of the last few thousand was a copy of it. */
#define REMEMBERED_ROWS 4096

#define MAX_GROUP_ROWS 256
#define MAX_GROUP_BYTES (768 * 1024)
#define MAX_GROUP_TILE_BYTES (24 * 1024) /* to stay in the first-level cache, beside a table */

typedef struct Group
{
	RpfTiles tiles;
	int capacity;
	RpfMember members[MAX_GROUP_ROWS];
	RpfKey keys[MAX_GROUP_ROWS];
	char *space;
	size_t space_used;
} Group;

typedef struct Pass
{
	RpfSampleQuery *queries;
	RpfTileQuery *tile_queries;
	int count;
	int first_query; /* differs among processes, so that they seldom want the same lock */
	Group group;
	uint64 identities[REMEMBERED_ROWS];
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

void
rpf_init_neighbours(RpfTrueNeighbours *neighbours, int wanted)
{
	memset(neighbours, 0, sizeof(RpfTrueNeighbours));
	SpinLockInit(&neighbours->mutex);
	neighbours->limit = INFINITY;
	neighbours->wanted = (uint16) wanted;
}

static RpfPqueue
queue_of(RpfTrueNeighbours *neighbours, RpfView view)
{
	return (RpfPqueue){neighbours->items + (size_t) view * neighbours->wanted,
					   neighbours->counts[view]};
}

/* The caller holds the mutex. The view without copies has the higher limit, so that serves both. */
static void
add_to_view(RpfTrueNeighbours *neighbours, RpfView view, float score, RpfRowId id)
{
	RpfPqueue nearest = queue_of(neighbours, view);

	rpf_pqueue_keep_lowest(&nearest, neighbours->wanted, score, id);
	neighbours->counts[view] = (uint16) nearest.count;
	if (view == RPF_WITHOUT_COPIES && nearest.count == neighbours->wanted)
		neighbours->limit = (float) -nearest.items[0].key;
}

/* Under L2 and cosine a score is the squared distance. */
static bool
is_copy(const RpfSampleQuery *query, const RpfCode *code, float score)
{
	if (query->own_point == NULL)
		return false;
	if (query->own_point != query->query.point)
		score = rpf_kernels->code_squared_distance(query->own_point, code, code->length);
	return score <= query->copy_distance;
}

static void
consider_row(RpfSampleQuery *query, const RpfMember *member)
{
	RpfTrueNeighbours *neighbours = query->neighbours;
	float score = rpf_query_score(&query->query, &member->code);
	bool counts_as_copy;

	if (member->id == query->id || score > neighbours->limit)
		return;
	counts_as_copy = is_copy(query, &member->code, score);
	SpinLockAcquire(&neighbours->mutex);
	add_to_view(neighbours, RPF_WITH_COPIES, score, member->id);
	if (counts_as_copy)
		neighbours->has_copies = true;
	else
		add_to_view(neighbours, RPF_WITHOUT_COPIES, score, member->id);
	SpinLockRelease(&neighbours->mutex);
}

static void
search_group(Pass *pass)
{
	Group *group = &pass->group;
	float estimates[MAX_GROUP_ROWS];
	float standard_errors[MAX_GROUP_ROWS];
	uint16 positions[MAX_GROUP_ROWS];
	RpfLines nothing = {0};

	CHECK_FOR_INTERRUPTS();
	for (int turn = 0; turn < pass->count; turn++)
	{
		int i = (pass->first_query + turn) % pass->count;
		RpfSampleQuery *query = &pass->queries[i];
		int found;

		if (query->neighbours == NULL)
			continue;
		rpf_kernels->estimate_tiles(&pass->tile_queries[i], &group->tiles, &nothing, estimates,
									standard_errors);
		found = rpf_kernels->select(estimates, standard_errors, group->tiles.count, SIGMAS,
									query->neighbours->limit, positions);
		for (int j = 0; j < found; j++)
			if (group->keys[positions[j]] == query->key)
				consider_row(query, &group->members[positions[j]]);
	}
	group->tiles.count = 0;
	group->space_used = 0;
}

static void
add_to_group(Pass *pass, const RpfMember *member, RpfKey key, const RpfShortCode *code)
{
	Group *group = &pass->group;
	size_t size = rpf_code_size(member->code.length, member->code.bits);
	int position;

	if (group->tiles.count == group->capacity || group->space_used + size > MAX_GROUP_BYTES)
		search_group(pass);
	position = group->tiles.count++;
	group->members[position] = *member;
	group->keys[position] = key;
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

		if (queries[i].neighbours == NULL)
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

const RpfPqueueItem *
rpf_sort_neighbours(RpfTrueNeighbours *neighbours, RpfView view)
{
	RpfPqueue nearest = queue_of(neighbours, view);

	while (nearest.count > 0)
	{
		RpfPqueueItem farthest = rpf_pqueue_pop(&nearest);

		nearest.items[nearest.count] = (RpfPqueueItem){-farthest.key, farthest.value};
	}
	return nearest.items;
}

/* This spares the pass a flood of placeholders, and the rehearsal a search for one among them. */
static bool
was_just_met(Pass *pass, const RpfRow *row)
{
	uint64 identity = rpf_row_identity(row);
	uint64 *remembered = &pass->identities[identity % REMEMBERED_ROWS];
	bool is_same = *remembered == identity;

	*remembered = identity;
	return is_same;
}

void
rpf_find_neighbours(RpfSweep *sweep, RpfSampleQuery *queries, int count)
{
	RpfIndex *index = sweep->index;
	Pass *pass = palloc0(sizeof(Pass));
	int sketch = index->frame->sketch;
	int bits = rpf_default_short_bits(sketch);
	RpfCode origin = rpf_plain_code(palloc0(sizeof(float) * sketch), sketch);
	RPF_ARRAY(RpfKey) keys = {0};
	RpfRow row;

	for (int i = 0; i < count; i++)
		*RPF_APPEND(&keys) = queries[i].key;
	RPF_SORT(&keys, rpf_compare_keys);
	pass->queries = queries;
	pass->count = count;
	pass->first_query = (int) (rpf_mix(MyProcPid) % count);
	pass->tile_queries = make_tile_queries(queries, count, &origin, bits);
	init_group(&pass->group, sketch, bits);

	while (rpf_sweep_next_row(sweep, true, &row))
	{
		RpfMember member = {row.point.code, rpf_link_id(sweep->link)};
		RpfShortCode code;

		if (row.kind != RPF_ROW_POINT || RPF_FIND(&keys, &row.key, rpf_compare_keys) == NULL ||
			was_just_met(pass, &row))
			continue;
		rpf_tile_encode(&member.code, &origin, bits, rpf_metric_is_product(index->meta.metric),
						&code);
		add_to_group(pass, &member, row.key, &code);
	}
	search_group(pass);
}
