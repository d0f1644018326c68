#include "postgres.h"

#include "forest/meta.h"
#include "search/ranking.h"
#include "search/search.h"
#include "search/stages.h"
#include "table/vector.h"

struct RpfSearch
{
	RpfIndex *index;
	RpfTableReader *table;
	RpfStages *stages;
	MemoryContext context;

	RpfRequest request;
	RpfVector vector;
	int64 rows_given;

	/* The rows that must be sorted are all found first. They wait in one of these two. */
	bool must_look_ahead;
	RpfTidNumbers ahead;
	size_t next_ahead;
	RpfSorter *sorter;
};

RpfSearch *
rpf_search_create(RpfIndex *index, RpfTableReader *table)
{
	RpfSearch *search = palloc0(sizeof(RpfSearch));

	search->index = index;
	search->table = table;
	search->stages = rpf_stages_create(index, table);
	search->context = CurrentMemoryContext;
	return search;
}

const RpfIndex *
rpf_search_index(const RpfSearch *search)
{
	return search->index;
}

RpfTableReader *
rpf_search_table(const RpfSearch *search)
{
	return search->table;
}

static void
copy_query(RpfSearch *search, const RpfVector *vector)
{
	const void *previous = search->vector.elements;

	rpf_refuse_bad_query(search->index->relation,
						 rpf_content_fault(vector, search->index->meta.dimensions));
	search->vector = rpf_copy_vector(vector);
	search->vector.is_summed_in_floats = rpf_table_values(search->table)->pgvector != NULL;
	search->request.vector = &search->vector;
	rpf_table_aim(search->table, search->index->meta.metric, &search->vector);
	if (previous != NULL)
		pfree((void *) previous);
}

void
rpf_search_start(RpfSearch *search, const RpfRequest *request)
{
	MemoryContext caller = MemoryContextSwitchTo(search->context);

	rpf_search_end(search);
	search->request = *request;
	search->rows_given = 0;
	search->ahead.count = search->next_ahead = 0;
	rpf_read_meta(search->index);
	if (request->column_bytes > 0)
		rpf_expect_columns(search->index, request->column_bytes, request->has_key);
	if (request->vector != NULL)
		copy_query(search, request->vector);
	rpf_stages_start(search->stages, &search->request);
	search->must_look_ahead =
		request->sorted_rows > 0 && request->vector != NULL && rpf_stages_may_miss(search->stages);
	rpf_unpin_page(&search->index->pager);
	rpf_table_unpin(search->table);
	MemoryContextSwitchTo(caller);
}

void
rpf_search_end(RpfSearch *search)
{
	rpf_sorter_end(&search->sorter);
	rpf_stages_end(search->stages);
}

static bool
next_admitted(RpfSearch *search, bool must_be_visible, bool drops_misses, RpfFoundRow *row)
{
	while (rpf_stages_next(search->stages, row))
		if (!(row->is_miss && drops_misses) &&
			(row->is_admitted || rpf_table_admit(search->table, row->tid, must_be_visible)))
			return true;
	return false;
}

/* The row after the last miss has no distance, so the sort leaves it behind them all. */
static void
sort_with_misses(RpfSearch *search, RpfFoundRow miss)
{
	RpfFoundRow row = miss;

	search->sorter = rpf_sorter_begin(search->table, &search->request, -INFINITY);
	for (size_t i = 0; i < search->ahead.count; i++)
		rpf_sorter_add(search->sorter, rpf_numbered_tid(search->ahead.items[i]));
	RPF_FREE(&search->ahead);
	search->ahead = (RpfTidNumbers){0};
	do
		rpf_sorter_add(search->sorter, row.tid);
	while (row.is_miss && next_admitted(search, true, false, &row));
}

/* Only rows that the caller is sure to accept count, so each is fetched. */
static void
look_ahead(RpfSearch *search)
{
	RpfFoundRow row;

	search->must_look_ahead = false;
	while ((int64) search->ahead.count < search->request.sorted_rows &&
		   next_admitted(search, true, false, &row))
	{
		if (row.is_miss)
		{
			sort_with_misses(search, row);
			return;
		}
		*RPF_APPEND(&search->ahead) = rpf_tid_number(&row.tid);
	}
}

static bool
next_row(RpfSearch *search, RpfFoundRow *row)
{
	const RpfRequest *request = &search->request;
	bool counts_rows = request->stop.kind == RPF_STOP_AFTER_ROWS;

	if (counts_rows && search->rows_given >= request->stop.rows)
		return false;
	if (search->must_look_ahead)
		look_ahead(search);
	if (search->next_ahead < search->ahead.count)
	{
		row->tid = rpf_numbered_tid(search->ahead.items[search->next_ahead++]);
		return true;
	}
	if (search->sorter != NULL && rpf_sorter_next(search->sorter, row))
		return true;
	rpf_sorter_end(&search->sorter);
	return next_admitted(search, counts_rows, request->drops_misses, row);
}

bool
rpf_search_next(RpfSearch *search, ItemPointer tid)
{
	MemoryContext caller = MemoryContextSwitchTo(search->context);
	RpfFoundRow row;
	bool found = next_row(search, &row);

	if (found)
	{
		*tid = row.tid;
		search->rows_given++;
	}
	rpf_unpin_page(&search->index->pager);
	rpf_table_unpin(search->table);
	MemoryContextSwitchTo(caller);
	return found;
}

int64
rpf_search_leaves(const RpfSearch *search)
{
	return rpf_stages_leaves(search->stages);
}

RpfSearchCounts
rpf_search_counts(const RpfSearch *search)
{
	return rpf_stages_counts(search->stages);
}

RpfSearchGoal
rpf_search_goal(const RpfSearch *search)
{
	return rpf_stages_goal(search->stages);
}
