#include "postgres.h"

#include "access/tableam.h"
#include "catalog/index.h"
#include "executor/executor.h"

#include "compat.h"
#include "core/random.h"
#include "page/pager.h"
#include "table/expression.h"
#include "table/reader.h"
#include "table/recent_arrays.h"
#include "table/ruler.h"
#include "table/tid.h"

#define CACHE_WAYS 4

typedef struct CachedRow
{
	uint64 tid_number;
	uint64 last_use;
	RpfTableRow row;
} CachedRow;

struct RpfTableReader
{
	RpfTableAccess access;
	MemoryContext context;
	RpfValueReader values;
	RpfRuler ruler;
	int64 rejections;
	int64 measurements;

	/* Set up at the first read, which many scans never need. */
	IndexFetchTableData *fetch;
	TupleTableSlot *slot;
	ItemPointerData fetched; /* the address that the slot's row was fetched by */
	MemoryContext row_context;
	AttrNumber column;	   /* of the table; zero for an expression */
	IndexInfo *expression; /* NULL if the index is on a plain column */
	EState *estate;

	size_t cache_bytes;
	size_t cache_sets;
	CachedRow *cache;
	uint64 clock;
};

RpfTableReader *
rpf_table_reader(Relation heap, Relation index, Snapshot snapshot, size_t cache_bytes)
{
	RpfTableReader *reader = palloc(sizeof(RpfTableReader));

	*reader = (RpfTableReader){.access = {heap, index, snapshot},
							   .context = CurrentMemoryContext,
							   .cache_bytes = cache_bytes};
	rpf_init_value_reader(&reader->values, index);
	reader->ruler = (RpfRuler){&reader->values, reader->context};
	return reader;
}

static void
start_reading(RpfTableReader *reader)
{
	MemoryContext caller = MemoryContextSwitchTo(reader->context);

	reader->slot = table_slot_create(reader->access.heap, NULL);
	reader->row_context =
		AllocSetContextCreate(reader->context, "rpforest heap row", ALLOCSET_DEFAULT_SIZES);
	reader->column =
		reader->access.index->rd_index->indkey.values[rpf_vector_column(reader->access.index)];
	if (reader->column == 0)
	{
		reader->expression = rpf_vector_info(reader->access.index);
		reader->estate = CreateExecutorState();
		GetPerTupleExprContext(reader->estate)->ecxt_scantuple = reader->slot;
	}
	reader->fetch = rpf_begin_fetch(reader->access.heap);
	MemoryContextSwitchTo(caller);
}

/* Put the version that the snapshot sees into the slot. */
static bool
fetch_row(RpfTableReader *reader, ItemPointerData tid, ItemPointer ctid)
{
	bool call_again = false;

	RPF_ASSERT_NO_PAGE_LOCKED();
	if (reader->fetch == NULL)
		start_reading(reader);
	if (TTS_EMPTY(reader->slot) || !ItemPointerEquals(&tid, &reader->fetched))
	{
		reader->fetched = tid;
		if (!table_index_fetch_tuple(reader->fetch, &tid, reader->access.snapshot, reader->slot,
									 &call_again, NULL))
		{
			ExecClearTuple(reader->slot);
			return false;
		}
	}
	*ctid = reader->slot->tts_tid;
	return true;
}

RpfValueReader *
rpf_table_values(RpfTableReader *reader)
{
	return &reader->values;
}

void
rpf_table_set_filter(RpfTableReader *reader, RpfFilter *filter)
{
	reader->access.filter = filter;
}

const RpfTableAccess *
rpf_table_access(const RpfTableReader *reader)
{
	return &reader->access;
}

bool
rpf_table_try(RpfTableReader *reader, RpfMoment moment, TupleTableSlot *row)
{
	if (rpf_passes_filter(reader->access.filter, moment, row))
		return true;
	reader->rejections++;
	return false;
}

static bool
passes_at(RpfTableReader *reader, RpfMoment moment, ItemPointerData tid)
{
	ItemPointerData ctid;

	return fetch_row(reader, tid, &ctid) && rpf_table_try(reader, moment, reader->slot);
}

bool
rpf_table_screen(RpfTableReader *reader, ItemPointerData tid)
{
	return !rpf_filter_applies(reader->access.filter, RPF_EARLY) ||
		   passes_at(reader, RPF_EARLY, tid);
}

bool
rpf_table_admit(RpfTableReader *reader, ItemPointerData tid, bool must_be_visible)
{
	ItemPointerData ctid;

	if (rpf_filter_applies(reader->access.filter, RPF_LATE))
		return passes_at(reader, RPF_LATE, tid);

	/* A row that has been screened has been seen. */
	return !must_be_visible || rpf_filter_applies(reader->access.filter, RPF_EARLY) ||
		   rpf_table_sees(reader, tid, &ctid);
}

int64
rpf_table_rejections(const RpfTableReader *reader)
{
	return reader->rejections;
}

int64
rpf_table_measurements(const RpfTableReader *reader)
{
	return reader->measurements;
}

/* Returns the context that was current. */
static MemoryContext
enter_row_context(RpfTableReader *reader)
{
	MemoryContextReset(reader->row_context);
	return MemoryContextSwitchTo(reader->row_context);
}

/* Returns false if the row in the slot has a NULL there. */
static bool
indexed_value(RpfTableReader *reader, Datum *value)
{
	bool is_null;

	if (reader->expression == NULL)
		*value = slot_getattr(reader->slot, reader->column, &is_null);
	else
	{
		ResetPerTupleExprContext(reader->estate);
		FormIndexDatum(reader->expression, reader->slot, reader->estate, value, &is_null);
	}
	return !is_null;
}

static bool
read_indexed_vector(RpfTableReader *reader, RpfVector *vector)
{
	MemoryContext caller = enter_row_context(reader);
	Datum value;
	bool has_value = indexed_value(reader, &value);

	if (has_value)
		rpf_refuse_bad_value(rpf_read_value(
			&reader->values, reader->cache_bytes > 0 ? value : rpf_recent_array(value), vector));
	MemoryContextSwitchTo(caller);
	return has_value;
}

/* The entry that holds a row, or else the one to make room for it. */
static CachedRow *
cache_entry(RpfTableReader *reader, uint64 tid_number)
{
	CachedRow *set = reader->cache + rpf_mix(tid_number) % reader->cache_sets * CACHE_WAYS;
	CachedRow *oldest = set;

	for (CachedRow *entry = set; entry < set + CACHE_WAYS; entry++)
	{
		if (entry->tid_number == tid_number)
			return entry;
		if (entry->last_use < oldest->last_use)
			oldest = entry;
	}
	return oldest;
}

static void
remember(RpfTableReader *reader, uint64 tid_number, const RpfTableRow *row)
{
	size_t size = rpf_vector_size(&row->vector);
	CachedRow *entry;
	void *elements;

	if (reader->cache == NULL)
	{
		size_t entry_size = pg_nextpower2_size_t(size) + 2 * sizeof(CachedRow);

		reader->cache_sets = Min(reader->cache_bytes / entry_size / CACHE_WAYS + 1, 1 << 18);
		reader->cache = MemoryContextAllocZero(reader->context,
											   sizeof(CachedRow) * CACHE_WAYS * reader->cache_sets);
	}
	entry = cache_entry(reader, tid_number);
	elements = (void *) entry->row.vector.elements;
	if (elements == NULL || entry->row.vector.length != row->vector.length)
		elements = MemoryContextAlloc(reader->context, size);
	*entry = (CachedRow){tid_number, ++reader->clock, *row};
	entry->row.vector.elements = memcpy(elements, row->vector.elements, size);
}

static const RpfTableRow *
recall(RpfTableReader *reader, ItemPointerData tid)
{
	CachedRow *entry = reader->cache != NULL ? cache_entry(reader, rpf_tid_number(&tid)) : NULL;

	if (entry == NULL || entry->tid_number != rpf_tid_number(&tid))
		return NULL;
	entry->last_use = ++reader->clock;
	return &entry->row;
}

bool
rpf_table_sees(RpfTableReader *reader, ItemPointerData tid, ItemPointer ctid)
{
	const RpfTableRow *cached = recall(reader, tid);

	if (cached != NULL)
		*ctid = cached->ctid;
	return cached != NULL || fetch_row(reader, tid, ctid);
}

bool
rpf_table_read(RpfTableReader *reader, ItemPointerData tid, RpfTableRow *row)
{
	const RpfTableRow *cached = recall(reader, tid);

	if (cached != NULL)
	{
		*row = *cached;
		return true;
	}
	if (!fetch_row(reader, tid, &row->ctid) || !read_indexed_vector(reader, &row->vector))
		return false;
	if (reader->cache_bytes > 0)
		remember(reader, rpf_tid_number(&tid), row);
	return true;
}

void
rpf_table_aim(RpfTableReader *reader, RpfMetric metric, const RpfVector *query)
{
	rpf_aim_ruler(&reader->ruler, metric, query);
}

/* The cache holds vectors. Without it, pgvector is given the table's value as it is. */
static bool
measure_through_cache(RpfTableReader *reader, ItemPointerData tid, ItemPointer ctid,
					  double *distance)
{
	RpfTableRow row;

	if (!rpf_table_read(reader, tid, &row))
		return false;
	*ctid = row.ctid;
	*distance = rpf_measure_vector(&reader->ruler, &row.vector);
	return true;
}

bool
rpf_table_measure(RpfTableReader *reader, ItemPointerData tid, ItemPointer ctid, double *distance)
{
	MemoryContext caller;
	bool has_value;
	Datum value;

	reader->measurements++;
	if (reader->cache_bytes > 0)
		return measure_through_cache(reader, tid, ctid, distance);
	if (!fetch_row(reader, tid, ctid))
		return false;
	caller = enter_row_context(reader);
	has_value = indexed_value(reader, &value);
	if (has_value)
		*distance = rpf_measure_value(&reader->ruler, value);
	MemoryContextSwitchTo(caller);
	return has_value;
}

void
rpf_table_unpin(RpfTableReader *reader)
{
	if (reader->fetch == NULL)
		return;
	ExecClearTuple(reader->slot);
	table_index_fetch_reset(reader->fetch);
}

void
rpf_table_close(RpfTableReader *reader)
{
	if (reader->fetch == NULL)
		return;
	ExecDropSingleTupleTableSlot(reader->slot);
	table_index_fetch_end(reader->fetch);
	if (reader->estate != NULL)
		FreeExecutorState(reader->estate);
	reader->fetch = NULL;
}
