#include "postgres.h"

#include "growable.h"
#include "shape/centre_set.h"

#define CENTRES_PER_GROUP 64

/*
 * A search estimates the centres of the nearest groups, until it has seen this many times the root
 * of their number. On real texts 18 gives leaves that are no better, and with 5 a query reads a
 * tenth more pages.
 */
#define BREADTH 10

/* A centre is compared exactly if it could be the best with an error of this many sigmas. */
#define SIGMAS 1.5F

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
	int positions; /* that the tiles have room for */
	size_t points;
	size_t tiles;
	size_t group_list;
	size_t numbers; /* of the point at each position in the tiles */
	size_t size;
};

/* A group that has been estimated. */
typedef struct OpenGroup
{
	int number;
	int lowest; /* the position of the lowest floor that it has left */
} OpenGroup;

struct RpfCentreSearch
{
	const RpfCentreSet *set;
	RpfSumTable table;
	float *floors; /* by position; infinite for padding, and for a point that has been taken */
	float *standard_errors;

	OpenGroup *opened;
	float *opened_floors; /* the lowest of each of those */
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

	header.positions = positions;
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

RpfCentreSet *
rpf_centre_set_of_groups(const RpfCentreSet *set)
{
	RpfCentreSet *groups = rpf_centre_set_create(set->groups, set->sketch);

	memcpy(rpf_centre(groups, 0), rpf_centre(set, set->count),
		   sizeof(float) * set->sketch * set->groups);
	return groups;
}

RpfCentreSearch *
rpf_centre_search_create(const RpfCentreSet *set)
{
	RpfCentreSearch *search = palloc0(sizeof(RpfCentreSearch));

	search->set = set;
	search->table.entries = rpf_alloc_aligned(rpf_sum_table_size(set->sketch));
	search->floors = palloc(sizeof(float) * set->positions);
	search->standard_errors = palloc(sizeof(float) * set->positions);
	search->opened = palloc(sizeof(OpenGroup) * set->groups);
	search->opened_floors = palloc(sizeof(float) * RPF_ROUND_TO_LANES(set->groups));
	return search;
}

static Group
group_of(const RpfCentreSet *set, int number)
{
	return ARRAY_OF(set, Group, group_list)[number];
}

/* Give a group's points their floors: their estimated distances, less so many sigmas. */
static void
estimate_group(RpfCentreSearch *search, int number, float sigmas)
{
	const RpfCentreSet *set = search->set;
	Group group = group_of(set, number);
	RpfCode centre = code_of(set, set->count + number);
	RpfTileQuery query =
		rpf_tile_query(&search->table, rpf_plain_approach(search->table.point, &centre), set->bits);
	RpfTiles tiles = tiles_from(set, group.first, group.count);
	float *floors = search->floors + group.first;
	int padded = RPF_ROUND_TO_LANES(group.count);
	RpfLines nothing = {0};

	rpf_kernels->estimate_tiles(&query, &tiles, &nothing, floors, search->standard_errors);
	rpf_kernels->add_scaled(floors, search->standard_errors, -sigmas, padded);
	for (int i = group.count; i < padded; i++)
		floors[i] = INFINITY;
}

/* The position of the lowest floor in a group that has been estimated. */
static int
lowest_in_group(const RpfCentreSearch *search, int number)
{
	Group group = group_of(search->set, number);

	return group.first +
		   rpf_kernels->lowest(search->floors + group.first, RPF_ROUND_TO_LANES(group.count));
}

static void
note_lowest(RpfCentreSearch *search, int place)
{
	OpenGroup *group = &search->opened[place];

	group->lowest = lowest_in_group(search, group->number);
	search->opened_floors[place] = search->floors[group->lowest];
}

/* Returns the number of the point at a position, which will not be the lowest again. */
static int
take_point(RpfCentreSearch *search, int position)
{
	search->floors[position] = INFINITY;
	return ARRAY_OF(search->set, int, numbers)[position];
}

/* Returns how many groups it has opened, padded to whole lanes. */
static int
open_nearest_groups(RpfCentreSearch *search)
{
	const RpfCentreSet *set = search->set;
	int breadth = (int) (BREADTH * sqrt(set->count));
	int opened = 0;

	estimate_group(search, set->groups, 0);
	for (int seen = 0; seen < breadth; opened++)
	{
		int nearest = lowest_in_group(search, set->groups);
		int number;

		if (!isfinite(search->floors[nearest])) /* none is left, or the row is damaged */
			break;
		number = take_point(search, nearest) - set->count;
		estimate_group(search, number, SIGMAS);
		search->opened[opened].number = number;
		note_lowest(search, opened);
		seen += group_of(set, number).count;
	}
	for (; opened % RPF_LANES != 0; opened++)
		search->opened_floors[opened] = INFINITY;
	return opened;
}

typedef struct Choice
{
	int centre;
	float loss;
} Choice;

/* Of equal losses the lowest number wins, whichever is compared first. */
static void
compare_centre(const RpfCentreSet *set, RpfAim aim, int number, Choice *best)
{
	RpfCode centre = code_of(set, number);
	float loss = rpf_settling_loss(aim, &centre);

	if (loss < best->loss || (loss == best->loss && number < best->centre))
		*best = (Choice){number, loss};
}

/* A loss is at least the squared distance, so a floor under that is one under the loss. */
static void
compare_likely_centres(RpfCentreSearch *search, RpfAim aim, Choice *best)
{
	int opened = open_nearest_groups(search);

	for (int compared = 0; opened > 0 && compared < rpf_centre_choice(aim); compared++)
	{
		int place = rpf_kernels->lowest(search->opened_floors, opened);

		if (!(search->opened_floors[place] < best->loss))
			break;
		compare_centre(search->set, aim, take_point(search, search->opened[place].lowest), best);
		note_lowest(search, place);
	}
}

/* For a damaged row nothing compares as less, and the first centre does as well as any. */
int
rpf_choose_centre(RpfCentreSearch *search, RpfAim aim)
{
	const RpfCentreSet *set = search->set;
	Choice best = {0, INFINITY};

	if (set->count <= rpf_centre_choice(aim))
		for (int number = 0; number < set->count; number++)
			compare_centre(set, aim, number, &best);
	else
	{
		rpf_sum_table_start(&search->table, aim.point, set->sketch);
		compare_likely_centres(search, aim, &best);
	}
	return best.centre;
}
