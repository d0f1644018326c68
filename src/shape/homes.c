#include "postgres.h"

#include "forest/list_scan.h"
#include "shape/homes.h"

/* A row's id leaves this many bits of a word for the number of its leaf. */
#define LEAF_BITS 16
#define MAX_LEAVES (1 << LEAF_BITS)

/* An array that grows wastes up to a third of its room, and a small allocation up to half. */
#define ROW_BYTES (sizeof(RpfRowId) * 3 / 2)
#define CENTRE_OVERHEAD 2

/* The leaves take this share of the memory. */
#define LEAVES_SHARE 3

typedef struct Home
{
	RpfCode centre;
	size_t first_row; /* until the rows are sorted */
} Home;

struct RpfHomes
{
	RPF_ARRAY(Home) leaves;
	size_t room;	/* for more of them */
	RpfRowIds rows; /* each with the number of its leaf below it */
};

static bool
note_leaf(void *argument, const RpfLeafView *leaf)
{
	RpfHomes *homes = argument;
	size_t size = rpf_code_size(leaf->centre.length, leaf->centre.bits);
	size_t needed = CENTRE_OVERHEAD * (size + sizeof(Home));
	Home home = {leaf->centre, homes->rows.count};

	if (homes->leaves.count == MAX_LEAVES || homes->room < needed)
		return false;
	homes->room -= needed;
	home.centre.data = memcpy(palloc(size), leaf->centre.data, size);
	*RPF_APPEND(&homes->leaves) = home;
	return true;
}

static int
compare_rows(const void *a, const void *b)
{
	RpfRowId first = *(const RpfRowId *) a >> LEAF_BITS;
	RpfRowId second = *(const RpfRowId *) b >> LEAF_BITS;

	return (first > second) - (first < second);
}

static int
compare_for_sort(const void *a, const void *b, void *unused)
{
	return rpf_compare_ids(a, b);
}

static void
sort_rows(RpfHomes *homes)
{
	size_t row = homes->rows.count;

	for (size_t leaf = homes->leaves.count; leaf-- > 0;)
		for (; row > homes->leaves.items[leaf].first_row; row--)
			homes->rows.items[row - 1] = homes->rows.items[row - 1] << LEAF_BITS | leaf;
	if (homes->rows.count > 1)
		qsort_interruptible(homes->rows.items, homes->rows.count, sizeof(RpfRowId),
							compare_for_sort, NULL);
}

RpfHomes *
rpf_find_homes(RpfIndex *index, int tree, RpfKey key, size_t memory)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest homes", ALLOCSET_SMALL_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	RpfHomes *homes = palloc0(sizeof(RpfHomes));
	RpfConditions conditions = {.has_keys = index->meta.has_key, .keys = &key, .key_count = 1};
	RpfSelection selection = {0};
	bool do_fit;

	homes->room = memory / LEAVES_SHARE;
	rpf_selection_start(&selection, &conditions);
	do_fit = rpf_list_rows_by_leaf(index, tree, &selection, (memory - homes->room) / ROW_BYTES,
								   &homes->rows, note_leaf, homes);
	MemoryContextSwitchTo(caller);
	if (!do_fit)
	{
		MemoryContextDelete(context);
		return NULL;
	}
	sort_rows(homes);
	return homes;
}

const RpfCode *
rpf_centre_of_home(const RpfHomes *homes, RpfRowId id)
{
	RpfRowId wanted = id << LEAF_BITS;
	const RpfRowId *row = RPF_FIND(&homes->rows, &wanted, compare_rows);

	return row != NULL ? &homes->leaves.items[*row % MAX_LEAVES].centre : NULL;
}
