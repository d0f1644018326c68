#include "postgres.h"

#include "growable.h"
#include "shape/centre_set.h"

#define CENTRES_PER_GROUP 64

/*
 * A search estimates the centres of the nearest groups, until it has seen this many times the root
 * of their number. On the million texts, anything from 16 to 48 gives leaves that are as good.
 */
#define BREADTH 18

/* Estimates are sifted this many at a time, against the worst on the shortlist so far. */
#define CHUNK 64

/* Points that are coded around one centre. */
typedef struct Group
{
	int first; /* position in the tiles, at the start of one */
	int count;
} Group;

/*
 * Followed by the arrays at these offsets. Points are the centres, then the centres of the groups,
 * and then the centre of those. The groups' centres are coded as one more group, the last.
 */
struct RpfCentreSet
{
	int count;
	int groups;
	int sketch;
	int bits;
	size_t points;
	size_t tiles;
	size_t group_list;
	size_t numbers; /* of the point at each position in the tiles */
	size_t size;
};

struct RpfCentreSearch
{
	const RpfCentreSet *set;
	RpfSumTable table;
	float *group_distances;
};

#define ARRAY_OF(set, type, name) ((type *) ((char *) (set) + (set)->name))

size_t
rpf_centre_set_bytes_per_centre(int sketch)
{
	size_t own =
		sizeof(float) * sketch + rpf_tile_size(sketch, rpf_default_short_bits(sketch)) / RPF_LANES;

	return own + own / RPF_LANES;
}

RpfCentreSet *
rpf_centre_set_create(int count, int sketch)
{
	RpfCentreSet header = {.count = count,
						   .groups = (count + CENTRES_PER_GROUP - 1) / CENTRES_PER_GROUP,
						   .sketch = sketch,
						   .bits = rpf_default_short_bits(sketch)};
	int points = count + header.groups + 1;
	int positions = RPF_ROUND_TO_LANES(points) + RPF_LANES * (header.groups + 1);
	RpfCentreSet *set;

	header.points = TYPEALIGN(RPF_CACHE_LINE, sizeof(header));
	header.tiles = header.points + sizeof(float) * sketch * points;
	header.group_list = header.tiles + rpf_tiles_size(sketch, header.bits, positions);
	header.numbers = header.group_list + sizeof(Group) * (header.groups + 1);
	header.size = header.numbers + sizeof(int) * positions;
	set = palloc0(header.size);
	*set = header;
	return set;
}

size_t
rpf_centre_set_size(const RpfCentreSet *set)
{
	return set->size;
}

int
rpf_centre_count(const RpfCentreSet *set)
{
	return set->count;
}

int
rpf_centre_set_groups(const RpfCentreSet *set)
{
	return set->groups;
}

float *
rpf_centre(const RpfCentreSet *set, int number)
{
	return ARRAY_OF(set, float, points) + (size_t) number * set->sketch;
}

static RpfCode
code_of(const RpfCentreSet *set, int number)
{
	return rpf_plain_code(rpf_centre(set, number), set->sketch);
}

static RpfTiles
tiles_from(const RpfCentreSet *set, int position, int count)
{
	return (RpfTiles){ARRAY_OF(set, char, tiles) + rpf_tiles_size(set->sketch, set->bits, position),
					  count, set->sketch, set->bits};
}

/* Give a group the mean of its points as its centre, and code them around that. */
static void
encode_group(RpfCentreSet *set, int number)
{
	Group group = ARRAY_OF(set, Group, group_list)[number];
	const int *members = ARRAY_OF(set, int, numbers) + group.first;
	RpfTiles tiles = tiles_from(set, group.first, group.count);
	RpfCode centre = code_of(set, set->count + number);

	for (int i = 0; i < group.count; i++)
	{
		RpfCode member = code_of(set, members[i]);

		rpf_add_to_mean(rpf_centre(set, set->count + number), set->sketch, &member, 1, i + 1);
	}
	for (int i = 0; i < group.count; i++)
	{
		RpfCode member = code_of(set, members[i]);
		RpfShortCode code;

		rpf_tile_encode(&member, &centre, set->bits, false, &code);
		rpf_tiles_put(&tiles, i, &code);
	}
}

void
rpf_centre_set_group(RpfCentreSet *set, const uint16 *group_of_centre)
{
	Group *groups = ARRAY_OF(set, Group, group_list);
	Group *top = &groups[set->groups];
	int *numbers = ARRAY_OF(set, int, numbers);
	int position = 0;

	memset(groups, 0, sizeof(Group) * (set->groups + 1));
	for (int i = 0; i < set->count; i++)
		groups[group_of_centre != NULL ? group_of_centre[i] : 0].count++;
	for (Group *group = groups; group <= top; group++)
	{
		int count = group->count;

		*group = (Group){position, 0};
		position += RPF_ROUND_TO_LANES(count);
	}
	for (int i = 0; i < set->count; i++)
	{
		Group *group = &groups[group_of_centre != NULL ? group_of_centre[i] : 0];

		numbers[group->first + group->count++] = i;
	}
	for (int i = 0; i < set->groups; i++)
		if (groups[i].count > 0)
			numbers[top->first + top->count++] = set->count + i;
	for (int i = 0; i <= set->groups; i++)
		encode_group(set, i);
}

RpfCentreSearch *
rpf_centre_search_create(const RpfCentreSet *set)
{
	RpfCentreSearch *search = palloc0(sizeof(RpfCentreSearch));

	search->set = set;
	search->table.entries = rpf_alloc_aligned(rpf_sum_table_size(set->sketch));
	search->group_distances = palloc(sizeof(float) * 2 * RPF_ROUND_TO_LANES(set->groups));
	return search;
}

static RpfTileQuery
approach_group(RpfCentreSearch *search, int number)
{
	const RpfCentreSet *set = search->set;
	RpfCode centre = code_of(set, set->count + number);

	return rpf_tile_query(&search->table, rpf_plain_approach(search->table.point, &centre),
						  set->bits);
}

/* Keep the centres of least estimated distance. */
static void
search_group(RpfCentreSearch *search, int number, RpfPqueue *shortlist, size_t choice)
{
	const RpfCentreSet *set = search->set;
	Group group = ARRAY_OF(set, Group, group_list)[number];
	RpfTileQuery query = approach_group(search, number);
	RpfLines nothing = {0};

	for (int first = group.first; first < group.first + group.count; first += CHUNK)
	{
		RpfTiles tiles = tiles_from(set, first, Min(CHUNK, group.first + group.count - first));
		float worst = shortlist->count < choice ? INFINITY : (float) -shortlist->items[0].key;
		float distances[CHUNK];
		float standard_errors[CHUNK];
		uint16 positions[CHUNK];
		int found;

		rpf_kernels->estimate_tiles(&query, &tiles, &nothing, distances, standard_errors);
		found = rpf_kernels->select(distances, standard_errors, tiles.count, 0, worst, positions);
		for (int i = 0; i < found; i++)
			rpf_pqueue_keep_lowest(shortlist, choice, distances[positions[i]],
								   ARRAY_OF(set, int, numbers)[first + positions[i]]);
	}
}

static void
search_nearest_groups(RpfCentreSearch *search, RpfPqueue *shortlist, size_t choice)
{
	const RpfCentreSet *set = search->set;
	const Group *groups = ARRAY_OF(set, Group, group_list);
	Group top = groups[set->groups];
	RpfTileQuery query = approach_group(search, set->groups);
	RpfTiles tiles = tiles_from(set, top.first, top.count);
	int padded = RPF_ROUND_TO_LANES(top.count);
	float *distances = search->group_distances;
	RpfLines nothing = {0};

	rpf_kernels->estimate_tiles(&query, &tiles, &nothing, distances, distances + padded);
	for (int i = top.count; i < padded; i++)
		distances[i] = INFINITY;
	for (int opened = 0, seen = 0, breadth = (int) (BREADTH * sqrt(set->count));
		 opened < top.count && seen < breadth; opened++)
	{
		int nearest = rpf_kernels->lowest(distances, padded);
		int number = ARRAY_OF(set, int, numbers)[top.first + nearest] - set->count;

		if (!isfinite(distances[nearest])) /* a damaged row; any centre will do for it */
			break;
		distances[nearest] = INFINITY;
		search_group(search, number, shortlist, choice);
		seen += groups[number].count;
	}
}

/*
 * Of equal losses the lowest number wins, so the choice does not depend on the shortlist's order.
 */
int
rpf_choose_centre(RpfCentreSearch *search, RpfAim aim)
{
	const RpfCentreSet *set = search->set;
	RpfPqueueItem items[RPF_MAX_CENTRE_CHOICE];
	RpfPqueue shortlist = {items, 0};
	int choice = rpf_centre_choice(aim);
	float least = INFINITY;
	int chosen = 0;

	if (set->count <= choice)
		for (int i = 0; i < set->count; i++)
			items[shortlist.count++].value = i;
	else
	{
		rpf_sum_table_start(&search->table, aim.point, set->sketch);
		search_nearest_groups(search, &shortlist, choice);
	}
	for (size_t i = 0; i < shortlist.count; i++)
	{
		int number = (int) items[i].value;
		RpfCode centre = code_of(set, number);
		float loss = rpf_settling_loss(aim, &centre);

		if (loss < least || (loss == least && number < chosen))
		{
			least = loss;
			chosen = number;
		}
	}
	return chosen;
}
