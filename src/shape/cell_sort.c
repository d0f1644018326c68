/*
 * Rows that are in shared buffers stay there, and only their ids are sorted. Others are copied, as
 * fetching them cell by cell would read a page for each.
 *
 * Copies that do not fit in memory are dealt into temporary files, each for a range of cells. A
 * file that does not fit either is dealt again, until it holds one cell.
 */
#include "postgres.h"

#include "commands/tablespace.h"

#include "shape/cell_sort.h"

/* Each has a buffer of one page. */
#define MAX_FILES 128

/* Cells differ in size, so files aim this far below the budget. */
#define FILE_FILL 0.5

#define ID_MASK ((UINT64CONST(1) << RPF_ID_BITS) - 1)

/* The rows of the cells from `first` up to `end`. */
typedef struct Range
{
	int first;
	int end;
	RpfRowSource rows;
} Range;

struct RpfCellSort
{
	RpfIndex *index;
	int tree;
	MemoryContext context;
	size_t memory;
	double row_bytes;

	int cells;
	bool copies_rows;
	RpfRowIds ids; /* of the rows, if they are not copied */
	int64 *ends;   /* of each cell's ids, once those are sorted */

	RPF_ARRAY(Range) pending; /* the lowest cells last */
	int dealt_first;		  /* of the cells that are being dealt, into the last few of those */
	int cells_per_file;

	RpfBatch *batch; /* the rows of the cells before `batch_end` that have not been taken */
	bool is_sorted;
	int batch_end;
	int64 position;
};

static int
tagged_cell(RpfRowId tagged)
{
	return (int) (tagged >> RPF_ID_BITS);
}

static void
begin_dealing(RpfCellSort *sort, int first, int end, int64 rows)
{
	double files = ceil((double) rows * sort->row_bytes / (FILE_FILL * (double) sort->memory));
	int count = (int) Min(Max(files, 2), MAX_FILES);

	PrepareTempTablespaces();
	sort->dealt_first = first;
	sort->cells_per_file = (end - first + count - 1) / count;
	for (int file = (end - first - 1) / sort->cells_per_file; file >= 0; file--)
	{
		int start = first + file * sort->cells_per_file;

		*RPF_APPEND(&sort->pending) = (Range){start, Min(end, start + sort->cells_per_file),
											  rpf_source_of_file(sort->index, sort->tree)};
	}
}

static void
deal(RpfCellSort *sort, const RpfMember *tagged)
{
	size_t file = (tagged_cell(tagged->id) - sort->dealt_first) / sort->cells_per_file;

	rpf_source_spool(&sort->pending.items[sort->pending.count - 1 - file].rows, tagged);
}

static RpfCellSort *
create_sort(const RpfRowSource *source, int cells, size_t memory)
{
	RpfCellSort *sort = palloc(sizeof(RpfCellSort));

	*sort = (RpfCellSort){.index = source->index,
						  .tree = source->tree,
						  .context = CurrentMemoryContext,
						  .memory = memory,
						  .cells = cells};
	return sort;
}

RpfCellSort *
rpf_cell_sort_begin(const RpfRowSource *source, int cells, double bytes, size_t memory)
{
	RpfCellSort *sort = create_sort(source, cells, memory);
	int64 rows = source->count;
	size_t id_bytes = sizeof(RpfRowId) * rows;

	sort->row_bytes = bytes / (double) rows;
	sort->copies_rows = !rpf_source_is_cached(source) || id_bytes > memory / 2;
	if (!sort->copies_rows)
	{
		sort->ids = (RpfRowIds){.items = rpf_resize(NULL, id_bytes), .capacity = rows};
		sort->memory -= id_bytes;
	}
	else if (bytes <= (double) memory)
	{
		sort->batch = rpf_batch_create(rows, source->index->meta.column_bytes);
		sort->batch_end = cells;
	}
	else
		begin_dealing(sort, 0, cells, rows);
	return sort;
}

void
rpf_cell_sort_add(RpfCellSort *sort, const RpfMember *member, int cell)
{
	MemoryContext caller = MemoryContextSwitchTo(sort->context);
	RpfMember tagged = {member->code, rpf_tag_id(member->id, cell), member->columns};

	if (!sort->copies_rows)
		*RPF_APPEND(&sort->ids) = tagged.id;
	else if (sort->batch != NULL)
		rpf_batch_add(sort->batch, &tagged);
	else
		deal(sort, &tagged);
	MemoryContextSwitchTo(caller);
}

/*
 * A counting sort, which keeps the order within a cell. The batch's scratch space holds the copy.
 */
static void
sort_batch(RpfBatch *batch, int first, int end)
{
	RpfMember *copy = memcpy(batch->scratch, batch->members, sizeof(RpfMember) * batch->count);
	int64 *starts = palloc0(sizeof(int64) * (end - first + 1));

	for (int64 i = 0; i < batch->count; i++)
		starts[tagged_cell(copy[i].id) - first + 1]++;
	for (int cell = 1; cell < end - first; cell++)
		starts[cell] += starts[cell - 1];
	for (int64 i = 0; i < batch->count; i++)
		batch->members[starts[tagged_cell(copy[i].id) - first]++] = copy[i];
	pfree(starts);
}

static RpfRowSource
take_from_batch(RpfCellSort *sort, int cell)
{
	RpfBatch *batch = sort->batch;
	int64 start = sort->position;

	if (!sort->is_sorted)
		sort_batch(batch, cell, sort->batch_end);
	sort->is_sorted = true;
	while (sort->position < batch->count && tagged_cell(batch->members[sort->position].id) == cell)
		batch->members[sort->position++].id &= ID_MASK;
	return rpf_source_of_members(sort->index, sort->tree, batch->members + start,
								 sort->position - start);
}

/* Pass a range's rows on to narrower ranges or, if it is one cell, to a file of plain ids. */
static RpfRowSource
deal_again(RpfCellSort *sort, Range *range)
{
	RpfRowSource whole_cell = rpf_source_of_file(sort->index, sort->tree);
	bool is_one_cell = range->end - range->first == 1;
	RpfMember member;

	if (!is_one_cell)
		begin_dealing(sort, range->first, range->end, range->rows.count);
	rpf_source_rewind(&range->rows);
	while (rpf_source_next(&range->rows, &member))
		if (is_one_cell)
			rpf_source_spool(&whole_cell,
							 &(RpfMember){member.code, member.id & ID_MASK, member.columns});
		else
			deal(sort, &member);
	return whole_cell;
}

/* The loop ends because each range that is dealt again leaves narrower ones. */
static RpfRowSource
take_copies(RpfCellSort *sort, int cell)
{
	RpfRowSource rows = {0};

	while (sort->batch == NULL && rows.count == 0)
	{
		Range range = sort->pending.items[--sort->pending.count];

		Assert(range.first == cell);
		sort->batch = rpf_batch_load(&range.rows, sort->memory);
		sort->is_sorted = false;
		sort->batch_end = range.end;
		sort->position = 0;
		if (sort->batch == NULL)
			rows = deal_again(sort, &range);
		rpf_source_close(&range.rows);
	}
	return sort->batch != NULL ? take_from_batch(sort, cell) : rows;
}

/* A counting sort, which keeps the order within a cell. */
static void
sort_ids(RpfCellSort *sort, const RpfRowId *tagged, size_t count)
{
	int64 *next = palloc0(sizeof(int64) * (sort->cells + 1));

	sort->ids = (RpfRowIds){rpf_resize(NULL, sizeof(RpfRowId) * count), count, count};
	for (size_t i = 0; i < count; i++)
		next[tagged_cell(tagged[i]) + 1]++;
	for (int cell = 1; cell < sort->cells; cell++)
		next[cell] += next[cell - 1];
	for (size_t i = 0; i < count; i++)
		sort->ids.items[next[tagged_cell(tagged[i])]++] = tagged[i] & ID_MASK;
	sort->ends = next;
}

/* Rows that are larger than is reckoned here may have to be dealt once more. */
RpfCellSort *
rpf_cell_sort_of_tagged(const RpfRowSource *tagged, int cells, size_t memory)
{
	RpfCellSort *sort = create_sort(tagged, cells, memory);
	size_t row_bytes = RPF_BATCH_ROW_OVERHEAD + rpf_source_row_size(tagged, RPF_MIN_ROW_BITS);

	sort->row_bytes = (double) row_bytes;
	sort->copies_rows = tagged->origin != RPF_FROM_IDS;
	if (sort->copies_rows)
		*RPF_APPEND(&sort->pending) = (Range){0, cells, *tagged};
	else
		sort_ids(sort, tagged->ids, tagged->count);
	return sort;
}

static RpfRowIds
ids_of_cell(RpfCellSort *sort, int cell)
{
	int64 start;

	if (sort->ends == NULL)
	{
		RpfRowIds tagged = sort->ids;

		sort_ids(sort, tagged.items, tagged.count);
		RPF_FREE(&tagged);
	}
	start = cell > 0 ? sort->ends[cell - 1] : 0;
	return (RpfRowIds){sort->ids.items + start, sort->ends[cell] - start};
}

/* A cell is read more than once, so it is loaded if it fits. */
static RpfRowSource
take_by_ids(RpfCellSort *sort, int cell)
{
	RpfRowIds ids = ids_of_cell(sort, cell);
	RpfRowSource rows = rpf_source_of_ids(sort->index, sort->tree, &ids);

	sort->batch = rpf_batch_load(&rows, sort->memory);
	sort->batch_end = cell + 1;
	if (sort->batch == NULL)
		return rows;
	rpf_source_close(&rows);
	return rpf_source_of_members(sort->index, sort->tree, sort->batch->members, sort->batch->count);
}

RpfRowSource
rpf_cell_sort_take(RpfCellSort *sort, int cell)
{
	MemoryContext caller = MemoryContextSwitchTo(sort->context);
	RpfRowSource rows;

	if (sort->batch != NULL && cell >= sort->batch_end)
	{
		rpf_batch_free(sort->batch);
		sort->batch = NULL;
	}
	rows = sort->copies_rows ? take_copies(sort, cell) : take_by_ids(sort, cell);
	MemoryContextSwitchTo(caller);
	return rows;
}
