/*
 * A pass keeps the answers of its own rows, and as many vectors as the rest of the memory holds.
 * Those are the first that it meets: every tree goes through all rows, so to replace a vector by a
 * more recent one would gain nothing. The others are read from the table for each leaf.
 */
#include "postgres.h"

#include "core/select.h"
#include "forest/rows.h"
#include "join/mates.h"
#include "table/ruler.h"
#include "table/vector.h"

/* Of the memory. */
#define ANSWERS_SHARE 0.7
#define GROUP_SHARE (1.0 / 32)

/* A larger leaf is measured group by group. */
#define MAX_GROUP 1024
#define MIN_GROUP 8

/* The position of a row of which nothing is kept. It is an empty bucket less one. */
#define STRANGER PG_UINT32_MAX

#define BUCKETS_PER_MATE 4
#define PROGRESS_ENTRIES 16384

typedef enum Sight
{
	NOT_READ,
	SEEN,
	UNSEEN
} Sight;

typedef struct Mate
{
	RpfRowId id;
	RpfKey key;
	const void *elements; /* NULL unless its vector is kept */
	RpfAnswer answer;	  /* it has no items unless the row is one of the pass's own */
	ItemPointerData tid;
	ItemPointerData ctid;
	Sight sight;
} Mate;

#define MATE_BYTES (sizeof(Mate) + BUCKETS_PER_MATE * sizeof(uint32))

/* Visible rows of one leaf, with their vectors. */
typedef struct MateGroup
{
	int count;
	int own_count; /* the pass's own rows come first */
	Mate *mates[MAX_GROUP];
	double reaches[MAX_GROUP];
	RpfVector vectors[MAX_GROUP];
	Mate *strangers; /* room for those of whom nothing is kept */
	char *space;	 /* and for vectors that are not */
} MateGroup;

struct RpfMatePass
{
	RpfShare *share;
	RpfVector shape; /* of every vector */
	RpfRuler ruler;
	RpfListedLeaves leaves;
	int group_size;
	MateGroup groups[2];

	Mate *mates; /* its own rows come first */
	size_t count;
	size_t own_count;
	uint32 *buckets; /* positions in mates, plus one */
	size_t bucket_count;
	char *kept;
	size_t room;	   /* for more vectors there */
	bool keeps_others; /* than its own rows */
};

static size_t
own_row_bytes(const RpfJoinPlan *plan)
{
	return MATE_BYTES + sizeof(RpfNeighbour) * plan->passes.most_neighbours;
}

int64
rpf_rows_in_pass(const RpfJoinPlan *plan)
{
	return (int64) Min(ANSWERS_SHARE * (double) plan->memory / (double) own_row_bytes(plan),
					   PG_INT32_MAX / BUCKETS_PER_MATE);
}

static size_t
first_bucket(const RpfMatePass *pass, RpfRowId id)
{
	return (rpf_mix(id) >> 32) * pass->bucket_count >> 32;
}

/* The bucket that has a row, or else the empty one where it belongs. */
static uint32 *
bucket_of(const RpfMatePass *pass, RpfRowId id)
{
	size_t bucket = first_bucket(pass, id);

	while (pass->buckets[bucket] != 0 && pass->mates[pass->buckets[bucket] - 1].id != id)
		bucket = bucket + 1 < pass->bucket_count ? bucket + 1 : 0;
	return &pass->buckets[bucket];
}

static Mate *
add_mate(RpfMatePass *pass, RpfRowId id)
{
	pass->mates[pass->count] = (Mate){id};
	*bucket_of(pass, id) = ++pass->count;
	return &pass->mates[pass->count - 1];
}

static void *
allocate(size_t size)
{
	return MemoryContextAllocHuge(CurrentMemoryContext, size);
}

static void
make_room(RpfMatePass *pass, int64 first, int64 end)
{
	const RpfJoinPlan *plan = pass->share->plan;
	size_t own = end - first;
	size_t size = rpf_vector_size(&pass->shape);
	size_t group_size = (size_t) (GROUP_SHARE * (double) plan->memory) / (size + sizeof(Mate));
	size_t left = plan->memory - own * own_row_bytes(plan) -
				  (size_t) (2 * GROUP_SHARE * (double) plan->memory);
	bool has_all = (int64) own == plan->points;
	RpfNeighbour *items = allocate(sizeof(RpfNeighbour) * plan->passes.most_neighbours * own);
	size_t most;

	pass->group_size = (int) Max(MIN_GROUP, Min(group_size, MAX_GROUP));
	for (size_t i = 0; i < lengthof(pass->groups); i++)
	{
		pass->groups[i].strangers = palloc(sizeof(Mate) * pass->group_size);
		pass->groups[i].space = palloc(size * pass->group_size);
	}
	pass->room = Min(left / (size + (has_all ? 0 : MATE_BYTES)), (size_t) plan->points);
	pass->room = Min(pass->room, PG_INT32_MAX / BUCKETS_PER_MATE);
	pass->kept = allocate(size * pass->room);
	most = own + (has_all ? 0 : pass->room);
	pass->mates = allocate(sizeof(Mate) * most);
	pass->bucket_count = BUCKETS_PER_MATE * most;
	pass->buckets = memset(allocate(sizeof(uint32) * pass->bucket_count), 0,
						   sizeof(uint32) * pass->bucket_count);
	pass->keeps_others = !has_all;
	for (size_t i = 0; i < own; i++)
		add_mate(pass, rpf_listed_row(pass->share->listing, first + (int64) i))->answer.items =
			items + i * plan->passes.most_neighbours;
	pass->own_count = own;
}

/* Returns NULL if the snapshot does not see the row. The vector lasts until the next is read. */
static const void *
read_mate(const RpfMatePass *pass, Mate *mate)
{
	RpfShare *share = pass->share;
	bool is_new = mate->sight == NOT_READ;
	RpfTableRow visible;
	RpfRow row;

	if (is_new && rpf_read_row_address(share->index, mate->id, &row))
	{
		mate->tid = row.tid;
		mate->key = row.key;
		mate->sight = SEEN;
	}
	if (mate->sight != SEEN || !rpf_table_read(share->table, mate->tid, &visible))
	{
		mate->sight = UNSEEN;
		return NULL;
	}
	if (is_new || visible.vector.length != pass->shape.length)
		rpf_refuse_bad_value(rpf_content_fault(&visible.vector, pass->shape.length));
	mate->ctid = visible.ctid;
	return visible.vector.elements;
}

/*
 * The store is about in the table's order, so by their ids rows are read several times as fast as
 * the leaves would ask for them. The answers are still empty, and lend their memory to the sort.
 */
static void
keep_own_vectors(RpfMatePass *pass)
{
	size_t size = rpf_vector_size(&pass->shape);
	RpfRowId *ids = (RpfRowId *) pass->mates->answer.items;

	StaticAssertStmt(sizeof(RpfNeighbour) >= 2 * sizeof(RpfRowId), "the sort needs twice the ids");
	for (size_t i = 0; i < pass->own_count; i++)
		ids[i] = pass->mates[i].id;
	rpf_radix_sort(ids, ids + pass->own_count, pass->own_count, 0, 64);
	pass->room -= pass->own_count;
	for (size_t i = 0; i < pass->own_count; i++)
	{
		size_t position = *bucket_of(pass, ids[i]) - 1;
		const void *elements = read_mate(pass, &pass->mates[position]);

		CHECK_FOR_INTERRUPTS();
		if (elements != NULL)
			pass->mates[position].elements =
				memcpy(pass->kept + size * (pass->room + position), elements, size);
	}
}

RpfMatePass *
rpf_mate_pass_create(RpfShare *share, int64 first, int64 end)
{
	RpfValueReader *values = rpf_table_values(share->table);
	RpfMatePass *pass = palloc0(sizeof(RpfMatePass));

	pass->share = share;
	pass->shape = (RpfVector){NULL, share->index->meta.dimensions, rpf_element_type(values)};
	pass->ruler = (RpfRuler){values, CurrentMemoryContext};
	make_room(pass, first, end);
	if (pass->room >= pass->own_count)
		keep_own_vectors(pass);
	return pass;
}

/* No row that is farther than this can enter a mate's answer. */
static inline double
reach_of(const RpfMatePass *pass, const Mate *mate)
{
	int most = pass->share->plan->passes.most_neighbours;

	if (mate->answer.items == NULL)
		return -INFINITY;
	return mate->answer.count < most ? INFINITY : mate->answer.items[most - 1].distance;
}

static void
add_to_group(RpfMatePass *pass, MateGroup *group, RpfRowId id, uint32 position)
{
	size_t size = rpf_vector_size(&pass->shape);
	bool is_known = position != STRANGER;
	Mate *mate = is_known ? &pass->mates[position] : &group->strangers[group->count];
	RpfVector *vector = &group->vectors[group->count];

	if (!is_known)
		*mate = (Mate){id};
	*vector = pass->shape;
	vector->elements = mate->elements != NULL ? mate->elements : read_mate(pass, mate);
	if (vector->elements == NULL)
		return;
	if (mate->elements == NULL && pass->room > 0 && (is_known || pass->keeps_others))
	{
		if (!is_known)
			mate = memcpy(add_mate(pass, id), mate, sizeof(Mate));
		mate->elements = memcpy(pass->kept + size * --pass->room, vector->elements, size);
	}
	vector->elements = mate->elements != NULL
						   ? mate->elements
						   : memcpy(group->space + size * group->count, vector->elements, size);
	group->reaches[group->count] = reach_of(pass, mate);
	group->mates[group->count++] = mate;
}

/*
 * Positions in the mates, or STRANGER. Most of the time goes to waiting for memory, so each
 * step is asked for all rows before the next.
 */
static void
find_mates(const RpfMatePass *pass, const RpfRowId *ids, int count, uint32 *positions)
{
	int last = pass->share->plan->passes.most_neighbours - 1;

	for (int i = 0; i < count; i++)
		positions[i] = pass->buckets[first_bucket(pass, ids[i])];
	for (int i = 0; i < count; i++)
		rpf_load_line(&pass->mates[Max(positions[i], 1) - 1]);
	for (int i = 0; i < count; i++)
	{
		const Mate *mate;

		positions[i] = *bucket_of(pass, ids[i]) - 1;
		if (positions[i] == STRANGER)
			continue;
		mate = &pass->mates[positions[i]];
		rpf_load_line(mate->elements);
		if (mate->answer.items != NULL)
			rpf_load_line(mate->answer.items + last);
	}
}

/* The rows from `first` on. With `needs_own`, it stays empty unless one is the pass's own. */
static void
load_group(RpfMatePass *pass, MateGroup *group, int64 first, int64 end, bool needs_own)
{
	int count = (int) Min(end - first, pass->group_size);
	uint32 positions[MAX_GROUP];
	RpfRowId ids[MAX_GROUP];

	for (int i = 0; i < count; i++)
		ids[i] = rpf_listed_row(pass->leaves.listing, first + i);
	find_mates(pass, ids, count, positions);
	group->count = 0;
	for (int i = 0; i < count; i++)
		if (positions[i] < pass->own_count)
			add_to_group(pass, group, ids[i], positions[i]);
	group->own_count = group->count;
	for (int i = 0; i < count && (group->own_count > 0 || !needs_own); i++)
		if (positions[i] >= pass->own_count)
			add_to_group(pass, group, ids[i], positions[i]);
}

static inline void
offer(const RpfMatePass *pass, Mate *to, const Mate *mate, double distance, double *reach)
{
	if (!(distance <= *reach) || to->key != mate->key || to->answer.items == NULL)
		return;
	rpf_offer_neighbour(&to->answer, pass->share->plan->passes.most_neighbours,
						&(RpfNeighbour){mate->ctid, distance});
	*reach = reach_of(pass, to);
}

static void
measure_from(RpfMatePass *pass, const RpfVector *vector, const MateGroup *group, int count,
			 double *distances)
{
	CHECK_FOR_INTERRUPTS();
	rpf_aim_ruler(&pass->ruler, pass->share->index->meta.metric, vector);
	rpf_measure_vectors(&pass->ruler, group->vectors, count, distances);
}

/*
 * Every operator gives the same bits for both orders of a pair, so one distance serves both. Two
 * rows that are not the pass's own need none.
 */
static void
measure_within(RpfMatePass *pass, MateGroup *group)
{
	double distances[MAX_GROUP];

	for (int i = 1; i < group->count; i++)
	{
		int count = Min(i, group->own_count);

		measure_from(pass, &group->vectors[i], group, count, distances);
		for (int j = 0; j < count; j++)
		{
			offer(pass, group->mates[i], group->mates[j], distances[j], &group->reaches[i]);
			offer(pass, group->mates[j], group->mates[i], distances[j], &group->reaches[j]);
		}
	}
}

static void
measure_against(RpfMatePass *pass, MateGroup *group, const Mate *other, const RpfVector *vector)
{
	double distances[MAX_GROUP];

	measure_from(pass, vector, group, group->own_count, distances);
	for (int i = 0; i < group->own_count; i++)
		offer(pass, group->mates[i], other, distances[i], &group->reaches[i]);
}

/* Far rows are in no leaf, and count as mates of all. They are met with the first tree. */
static void
measure_far_rows(RpfMatePass *pass, MateGroup *group)
{
	const RpfJoinPlan *plan = pass->share->plan;

	for (int i = 0; i < plan->far_count; i++)
	{
		Mate far = {.key = plan->far_rows[i].key, .tid = plan->far_rows[i].tid, .sight = SEEN};
		RpfVector vector = pass->shape;

		vector.elements = read_mate(pass, &far);
		if (vector.elements != NULL)
			measure_against(pass, group, &far, &vector);
	}
}

static void
measure_leaf(RpfMatePass *pass, int64 first, int64 end)
{
	MateGroup *group = &pass->groups[0];
	MateGroup *others = &pass->groups[1];

	for (int64 start = first; start < end; start += pass->group_size)
	{
		load_group(pass, group, start, end, true);
		if (group->count == 0)
			continue;
		measure_within(pass, group);
		if (first < pass->leaves.first_tree_entries)
			measure_far_rows(pass, group);
		for (int64 other = first; other < end; other += pass->group_size)
		{
			if (other == start)
				continue;
			load_group(pass, others, other, end, false);
			for (int i = 0; i < others->count; i++)
				measure_against(pass, group, others->mates[i], &others->vectors[i]);
		}
	}
}

/* No row is done before the last tree, so progress is counted by the share of the entries. */
void
rpf_measure_mates(RpfMatePass *pass, RpfListedLeaves leaves, int64 worth)
{
	int64 next_report = PROGRESS_ENTRIES;
	int64 reported = 0;

	pass->leaves = leaves;
	for (int64 first = 0, end; first < leaves.entries; first = end)
	{
		end = rpf_end_of_leaf(leaves.listing, first, leaves.entries);
		measure_leaf(pass, first, end);
		if (end >= next_report)
		{
			int64 done = (int64) ((double) worth * (double) end / (double) leaves.entries);

			CHECK_FOR_INTERRUPTS();
			rpf_count_queries_done(pass->share, done - reported);
			reported = done;
			next_report = end + PROGRESS_ENTRIES;
		}
	}
	rpf_count_queries_done(pass->share, worth - reported);
}

RpfAnswer *
rpf_answer_of_mate(RpfMatePass *pass, int64 n, uint64 *label)
{
	Mate *mate = &pass->mates[n];

	*label = rpf_tid_number(&mate->ctid);
	return mate->sight == SEEN ? &mate->answer : NULL;
}
