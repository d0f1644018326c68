/*
 * Rows are sorted by key. A key with many gets a tree of its own, built as a whole index's would
 * be, and the keys between those are packed into shared leaves. The directory is written last.
 *
 * Rows that do not fit in memory are first dealt into temporary files, each for a range of keys.
 */
#include "postgres.h"

#include "commands/tablespace.h"

#include "forest/directory.h"
#include "shape/by_key.h"
#include "shape/leaf_limits.h"
#include "shape/spill.h"

/* Enough for any number of rows, as a new node has at least half of its most children. */
#define DIRECTORY_LEVELS 8

/* Each pivot makes two files, which have a buffer of one page each. */
#define MAX_PIVOTS 63
#define SAMPLE_PER_PIVOT 32

/* Files aim this far below the budget, since the sample gives their sizes only roughly. */
#define FILE_FILL 0.5

typedef struct Division
{
	RpfBuilder *builder;
	size_t memory; /* for rows in a batch; the builder has the rest */
	uint32 tier;   /* of the children */
	RpfKeyChildren children;
} Division;

static RpfKey
key_of(const RpfMember *member)
{
	return rpf_read_key(member->columns);
}

static void
check_key(const RpfIndex *index, const RpfMember *member, RpfKeyRange range)
{
	if (!rpf_range_has(range, key_of(member)))
		rpf_corrupted(index, rpf_id_block(member->id), "leaf lists a row of another key");
}

static void
add_child(Division *division, RpfKey low, RpfSubtree built, uint32 tallied_rows)
{
	*RPF_APPEND(&division->children) = (RpfKeyChild){low, built.link, {tallied_rows}};
	if (built.outline.centre.data != NULL)
		pfree((void *) built.outline.centre.data);
}

static void
add_own_tree(Division *division, RpfKey key, RpfRowSource *rows)
{
	RpfBuilder builder = *division->builder;

	builder.memory = Max(builder.memory - division->memory, RPF_LEAST_BUILD_MEMORY);
	builder.makes_root = true;
	builder.tree_rows = rows->count;
	add_child(division, key, rpf_build_from_source(&builder, rows, division->tier),
			  Min(rows->count, PG_UINT32_MAX));
}

/* A range between two keys with trees of their own may have no rows, or be of one key by chance. */
static void
add_shared_leaf(Division *division, RpfKey low, const RpfMember *first, const RpfMember *end)
{
	add_child(division, low, rpf_build_leaf(division->builder, division->tier, first, end - first),
			  end - first);
}

static int
compare_members(const void *a, const void *b, void *unused)
{
	const RpfMember *first = a;
	const RpfMember *second = b;
	int order = memcmp(first->columns, second->columns, RPF_KEY_BYTES);

	return order != 0 ? order : rpf_compare_ids(&first->id, &second->id);
}

/* Shared leaves are of even size, and leave room for a third more. */
static int64
rows_for_each_leaf(int most, int64 rows)
{
	int64 fill = most - most / 4;
	int64 leaves = (rows + fill - 1) / fill;

	return (rows + leaves - 1) / leaves;
}

static void
divide_batch(Division *division, RpfBatch *batch, RpfKeyRange range)
{
	RpfBuilder *builder = division->builder;
	int most = rpf_shared_leaf_rows(&builder->index->meta, builder->tree);
	int64 fill = rows_for_each_leaf(most, batch->count);
	const RpfMember *end = batch->members + batch->count;
	const RpfMember *pending = batch->members; /* for the leaf that begins at range.low */
	const RpfMember *next = pending;

	qsort_interruptible(batch->members, batch->count, sizeof(RpfMember), compare_members, NULL);
	while (next < end)
	{
		const RpfMember *first = next;
		RpfKey key = key_of(first);
		RpfRowSource own;

		while (next < end && key_of(next) == key)
			next++;
		own = rpf_source_of_members(builder->index, builder->tree, first, next - first);
		if (key > range.low && (own.count > most / 2 || (next - pending > fill && first > pending)))
		{
			add_shared_leaf(division, range.low, pending, first);
			range.low = key;
			pending = first;
		}
		if (own.count <= most / 2)
			continue;
		add_own_tree(division, key, &own);
		if (key == range.high)
			return;
		range.low = key + 1;
		pending = next;
	}
	add_shared_leaf(division, range.low, pending, end);
}

/* Some of the rows' keys, at even steps through a sample. They are sorted and distinct. */
static int
choose_pivots(const Division *division, RpfRowSource *source, RpfKey pivots[MAX_PIVOTS])
{
	size_t row_bytes = RPF_BATCH_ROW_OVERHEAD + rpf_source_row_size(source, RPF_MIN_ROW_BITS);
	double bytes = (double) source->count * (double) row_bytes;
	int wanted = (int) Min(MAX_PIVOTS, ceil(bytes / (FILE_FILL * (double) division->memory)));
	int64 stride = Max(1, source->count / wanted / SAMPLE_PER_PIVOT);
	RPF_ARRAY(RpfKey) sample = {0};
	RpfMember member;
	int count = 0;

	rpf_source_rewind(source);
	for (int64 row = 0; rpf_source_next(source, &member); row++)
		if (row % stride == 0)
			*RPF_APPEND(&sample) = key_of(&member);
	RPF_SORT(&sample, rpf_compare_keys);
	for (int i = 1; i <= wanted && sample.count > 0; i++)
	{
		RpfKey pivot = sample.items[sample.count * i / (wanted + 1)];

		if (count == 0 || pivot != pivots[count - 1])
			pivots[count++] = pivot;
	}
	RPF_FREE(&sample);
	return count;
}

/* File 2i has the keys between pivot i and the one before, and file 2i + 1 the pivot's own rows. */
static int
file_for(const RpfKey *pivots, int count, RpfKey key)
{
	int pivot = 0;

	while (pivot < count && pivots[pivot] < key)
		pivot++;
	return 2 * pivot + (pivot < count && pivots[pivot] == key);
}

static void divide(Division *division, RpfRowSource *source, RpfKeyRange range);

/*
 * The recursion ends because no file's range has a pivot and another key. A pivot with few rows
 * gets a leaf to itself, which does no harm.
 */
static void
divide_through_files(Division *division, RpfRowSource *source, RpfKeyRange range)
{
	RpfKey pivots[MAX_PIVOTS];
	int count = choose_pivots(division, source, pivots);
	RpfRowSource *files = palloc(sizeof(RpfRowSource) * (2 * count + 1));
	RpfMember member;

	for (int i = 0; i <= 2 * count; i++)
		files[i] = rpf_source_of_file(source->index, source->tree);
	PrepareTempTablespaces();
	rpf_source_rewind(source);
	while (rpf_source_next(source, &member))
	{
		check_key(source->index, &member, range);
		rpf_source_spool(&files[file_for(pivots, count, key_of(&member))], &member);
	}
	for (RpfRowSource *file = files; file < files + 2 * (size_t) count; file += 2)
	{
		RpfKey pivot = pivots[(file - files) / 2];

		if (pivot > range.low)
			divide(division, file, (RpfKeyRange){range.low, pivot - 1});
		rpf_source_close(file);
		divide(division, file + 1, (RpfKeyRange){pivot, pivot});
		rpf_source_close(file + 1);
		range.low = pivot + 1;
	}
	if (count > 0 && pivots[count - 1] < range.high)
		divide(division, &files[2 * (size_t) count], range);
	rpf_source_close(&files[2 * (size_t) count]);
	pfree(files);
}

/* Add children that cover the range. */
static void
divide(Division *division, RpfRowSource *source, RpfKeyRange range)
{
	RpfBatch *batch;

	check_stack_depth();
	if (source->count == 0 || !rpf_is_shared(range))
	{
		add_own_tree(division, range.low, source);
		return;
	}
	batch = rpf_batch_load(source, division->memory);
	if (batch == NULL)
	{
		divide_through_files(division, source, range);
		return;
	}
	for (const RpfMember *member = batch->members; member < batch->members + batch->count; member++)
		check_key(source->index, member, range);
	divide_batch(division, batch, range);
	rpf_batch_free(batch);
}

/* A key's own tree has spare tiers above it, as any root has. */
RpfLink
rpf_build_branch(RpfBuilder *builder, RpfRowSource *source, const RpfBranch *branch)
{
	RpfIndex *index = builder->index;
	uint32 tier = rpf_tier_at(&index->meta, branch);
	RpfBranch below = {.least_tier = tier + DIRECTORY_LEVELS};
	Division division = {builder, builder->memory / 2, rpf_tier_at(&index->meta, &below)};
	RpfLink link;

	if (!rpf_is_shared(branch->keys))
		return rpf_build_from_source(builder, source, tier).link;
	divide(&division, source, branch->keys);
	for (tier = below.least_tier - 1; division.children.count > 1; tier--)
		rpf_write_key_nodes(index, builder->tree, tier, &division.children, branch->keys.high);
	Assert(division.children.count == 1);
	link = division.children.items[0].link;
	RPF_FREE(&division.children);
	return link;
}
