#include "postgres.h"

#include "access/tableam.h"
#include "catalog/index.h"
#include "executor/executor.h"

#include "am/expression.h"
#include "am/heap_reader.h"
#include "am/recent_arrays.h"
#include "am/vector.h"
#include "core/random.h"
#include "storage/format.h"

#define CACHE_WAYS 4

typedef struct CachedRow
{
	uint64 id;
	uint64 last_use;
	RpfHeapRow row;
} CachedRow;

struct RpfHeapReader
{
	Relation heap;
	Relation index;
	Snapshot snapshot;
	MemoryContext context;
	RpfFilter *filter;

	/* Set up at the first read, which many scans never need. */
	IndexFetchTableData *fetch;
	TupleTableSlot *slot;
	MemoryContext row_context;
	IndexInfo *expression; /* NULL if the index is on a plain column */
	EState *estate;

	size_t cache_bytes;
	size_t cache_sets;
	CachedRow *cache;
	uint64 clock;
};

RpfHeapReader *
rpf_heap_reader(Relation heap, Relation index, Snapshot snapshot, size_t cache_bytes)
{
	RpfHeapReader *reader = palloc(sizeof(RpfHeapReader));

	*reader = (RpfHeapReader){.heap = heap,
							  .index = index,
							  .snapshot = snapshot,
							  .context = CurrentMemoryContext,
							  .cache_bytes = cache_bytes};
	return reader;
}

static void
start_reading(RpfHeapReader *reader)
{
	MemoryContext caller = MemoryContextSwitchTo(reader->context);

	reader->slot = table_slot_create(reader->heap, NULL);
	reader->row_context =
		AllocSetContextCreate(reader->context, "rpforest heap row", ALLOCSET_DEFAULT_SIZES);
	if (reader->index->rd_index->indkey.values[0] == 0)
	{
		reader->expression = rpf_index_info(reader->index);
		reader->estate = CreateExecutorState();
		GetPerTupleExprContext(reader->estate)->ecxt_scantuple = reader->slot;
	}
	reader->fetch = table_index_fetch_begin(reader->heap);
	MemoryContextSwitchTo(caller);
}

bool
rpf_heap_sees(RpfHeapReader *reader, ItemPointerData tid, ItemPointer ctid)
{
	bool call_again = false;

	if (reader->fetch == NULL)
		start_reading(reader);
	if (!table_index_fetch_tuple(reader->fetch, &tid, reader->snapshot, reader->slot, &call_again,
								 NULL))
		return false;
	*ctid = reader->slot->tts_tid;
	return true;
}

void
rpf_heap_set_filter(RpfHeapReader *reader, RpfFilter *filter)
{
	reader->filter = filter;
}

bool
rpf_heap_screen(RpfHeapReader *reader, ItemPointerData tid)
{
	ItemPointerData ctid;

	return reader->filter == NULL ||
		   (rpf_heap_sees(reader, tid, &ctid) && rpf_passes_filter(reader->filter, reader->slot));
}

static RpfVector
indexed_vector(RpfHeapReader *reader)
{
	MemoryContext caller;
	RpfVector vector = {0};
	Datum value;
	bool is_null;

	MemoryContextReset(reader->row_context);
	caller = MemoryContextSwitchTo(reader->row_context);
	if (reader->expression == NULL)
		value = slot_getattr(reader->slot, reader->index->rd_index->indkey.values[0], &is_null);
	else
	{
		ResetPerTupleExprContext(reader->estate);
		FormIndexDatum(reader->expression, reader->slot, reader->estate, &value, &is_null);
	}
	if (!is_null)
		vector = rpf_vector(reader->cache_bytes > 0 ? value : rpf_recent_array(value));
	MemoryContextSwitchTo(caller);
	return vector;
}

/* The entry that holds a row, or else the one to make room for it. */
static CachedRow *
cache_entry(RpfHeapReader *reader, uint64 id)
{
	CachedRow *set = reader->cache + rpf_mix(id) % reader->cache_sets * CACHE_WAYS;
	CachedRow *oldest = set;

	for (CachedRow *entry = set; entry < set + CACHE_WAYS; entry++)
	{
		if (entry->id == id)
			return entry;
		if (entry->last_use < oldest->last_use)
			oldest = entry;
	}
	return oldest;
}

static void
remember(RpfHeapReader *reader, uint64 id, const RpfHeapRow *row)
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
	entry = cache_entry(reader, id);
	elements = (void *) entry->row.vector.elements;
	if (elements == NULL || entry->row.vector.length != row->vector.length)
		elements = MemoryContextAlloc(reader->context, size);
	*entry = (CachedRow){id, ++reader->clock, *row};
	entry->row.vector.elements = memcpy(elements, row->vector.elements, size);
}

bool
rpf_heap_read(RpfHeapReader *reader, ItemPointerData tid, RpfHeapRow *row)
{
	uint64 id = rpf_pointer_id(&tid);
	CachedRow *entry = reader->cache != NULL ? cache_entry(reader, id) : NULL;

	if (entry != NULL && entry->id == id)
	{
		entry->last_use = ++reader->clock;
		*row = entry->row;
		return true;
	}
	if (!rpf_heap_sees(reader, tid, &row->ctid))
		return false;
	row->vector = indexed_vector(reader);
	if (reader->cache_bytes > 0 && row->vector.elements != NULL)
		remember(reader, id, row);
	return true;
}

void
rpf_heap_release(RpfHeapReader *reader)
{
	if (reader->fetch == NULL)
		return;
	ExecClearTuple(reader->slot);
	table_index_fetch_reset(reader->fetch);
}

void
rpf_heap_close(RpfHeapReader *reader)
{
	if (reader->fetch == NULL)
		return;
	ExecDropSingleTupleTableSlot(reader->slot);
	table_index_fetch_end(reader->fetch);
	if (reader->estate != NULL)
		FreeExecutorState(reader->estate);
	reader->fetch = NULL;
}
