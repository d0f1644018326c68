/* Memory for arrays. A growable one lives in the context of its first item; zeroed, it is empty. */
#ifndef RPF_GROWABLE_H
#define RPF_GROWABLE_H

#include "utils/memutils.h"

#include "core/code.h"
#include "core/pqueue.h"
#include "core/tiles.h"

#define RPF_ARRAY(type)                                                                            \
	struct                                                                                         \
	{                                                                                              \
		type *items; /* NOLINT(bugprone-macro-parentheses) */                                      \
		size_t count;                                                                              \
		size_t capacity;                                                                           \
	}

/* `memory` is NULL at first. */
static inline void *
rpf_resize(void *memory, size_t size)
{
	return memory == NULL ? MemoryContextAllocHuge(CurrentMemoryContext, size)
						  : repalloc_huge(memory, size);
}

static inline void *
rpf_make_room(void *items, size_t count, size_t *capacity, size_t item_size)
{
	if (likely(count < *capacity))
		return items;
	/* Most stay tiny. Short ones double, and so move seldom. Long ones waste at most a third. */
	if (count == 0)
		*capacity = 16;
	else
		*capacity = count < 1024 ? Max(64, 2 * count) : count + count / 2;
	return rpf_resize(items, *capacity * item_size);
}

/* Add an item and return its address, which lasts until the next addition. */
#define RPF_APPEND(array)                                                                          \
	((array)->items = rpf_make_room((array)->items, (array)->count, &(array)->capacity,            \
									sizeof(*(array)->items)),                                      \
	 &(array)->items[(array)->count++])

static inline void *
rpf_make_room_for(void *items, size_t count, size_t *capacity, size_t item_size)
{
	if (likely(count <= *capacity))
		return items;
	*capacity = Max(count, *capacity + *capacity / 2);
	return rpf_resize(items, *capacity * item_size);
}

/* Make room for more items, which the caller then writes and counts. */
#define RPF_RESERVE(array, more)                                                                   \
	((array)->items = rpf_make_room_for((array)->items, (array)->count + (more),                   \
										&(array)->capacity, sizeof(*(array)->items)))

#define RPF_FREE(array) ((array)->items != NULL ? pfree((array)->items) : (void) 0)

#define RPF_SORT(array, compare)                                                                   \
	((array)->count > 1 ? qsort((array)->items, (array)->count, sizeof(*(array)->items), compare)  \
						: (void) 0)

/* The address of the item that equals *key in a sorted array, or NULL. */
#define RPF_FIND(array, key, compare)                                                              \
	((array)->count > 0                                                                            \
		 ? bsearch(key, (array)->items, (array)->count, sizeof(*(array)->items), compare)          \
		 : NULL)

/* Zeroed memory for the kernels, which are faster if it starts a cache line. It cannot be freed. */
static inline void *
rpf_alloc_aligned(size_t size)
{
	return (void *) TYPEALIGN(RPF_CACHE_LINE, palloc0(size + RPF_CACHE_LINE));
}

/* As rpf_tile_query(), but a small table is moved to the current context if it needs more room. */
static inline RpfTileQuery
rpf_growing_tile_query(RpfSumTable *table, RpfApproach approach, int bits)
{
	RpfTileQuery query = rpf_tile_query(table, approach, bits);

	if (likely(query.levels > 0))
		return query;
	table->entries = rpf_alloc_aligned(rpf_sum_table_size(table->sketch));
	table->is_small = false;
	return rpf_tile_query(table, approach, bits);
}

/* A priority queue that grows. */
typedef struct RpfQueue
{
	RpfPqueue pqueue;
	size_t capacity;
} RpfQueue;

static inline void
rpf_queue_reserve(RpfQueue *queue)
{
	queue->pqueue.items = rpf_make_room(queue->pqueue.items, queue->pqueue.count, &queue->capacity,
										sizeof(RpfPqueueItem));
}

static inline void
rpf_queue_push(RpfQueue *queue, double key, uint64 value)
{
	rpf_queue_reserve(queue);
	rpf_pqueue_push(&queue->pqueue, key, value);
}

static inline void
rpf_queue_clear(RpfQueue *queue)
{
	queue->pqueue.count = 0;
}

static inline bool
rpf_queue_has_within(const RpfQueue *queue, double limit)
{
	return queue->pqueue.count > 0 && queue->pqueue.items[0].key <= limit;
}

#endif
