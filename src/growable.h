/* Growable arrays, in the memory context of their first element. Zeroed ones are empty. */
#ifndef RPF_GROWABLE_H
#define RPF_GROWABLE_H

#include "utils/memutils.h"

#include "core/heap.h"

#define RPF_ARRAY(type)                                                                            \
	struct                                                                                         \
	{                                                                                              \
		type *items; /* NOLINT(bugprone-macro-parentheses) */                                      \
		size_t count;                                                                              \
		size_t capacity;                                                                           \
	}

static inline void *
rpf_make_room(void *items, size_t count, size_t *capacity, size_t item_size)
{
	if (likely(count < *capacity))
		return items;
	*capacity = Max(64, 2 * count);
	if (items == NULL)
		return MemoryContextAllocHuge(CurrentMemoryContext, *capacity * item_size);
	return repalloc_huge(items, *capacity * item_size);
}

/* Add an item and return its address, which lasts until the next addition. */
#define RPF_APPEND(array)                                                                          \
	((array)->items = rpf_make_room((array)->items, (array)->count, &(array)->capacity,            \
									sizeof(*(array)->items)),                                      \
	 &(array)->items[(array)->count++])

#define RPF_FREE(array) ((array)->items != NULL ? pfree((array)->items) : (void) 0)

#define RPF_SORT(array, compare)                                                                   \
	((array)->count > 1 ? qsort((array)->items, (array)->count, sizeof(*(array)->items), compare)  \
						: (void) 0)

/* The address of the item that equals *key in a sorted array, or NULL. */
#define RPF_FIND(array, key, compare)                                                              \
	((array)->count > 0                                                                            \
		 ? bsearch(key, (array)->items, (array)->count, sizeof(*(array)->items), compare)          \
		 : NULL)

typedef RPF_ARRAY(uint64) RpfIds;

static inline int
rpf_compare_ids(const void *a, const void *b)
{
	return (*(const uint64 *) a > *(const uint64 *) b) -
		   (*(const uint64 *) a < *(const uint64 *) b);
}

/* A heap that grows. */
typedef struct RpfQueue
{
	RpfHeap heap;
	size_t capacity;
} RpfQueue;

static inline void
rpf_queue_reserve(RpfQueue *queue)
{
	queue->heap.items =
		rpf_make_room(queue->heap.items, queue->heap.count, &queue->capacity, sizeof(RpfHeapItem));
}

static inline void
rpf_queue_push(RpfQueue *queue, double key, uint64 value)
{
	rpf_queue_reserve(queue);
	rpf_heap_push(&queue->heap, key, value);
}

static inline bool
rpf_queue_has_within(const RpfQueue *queue, double limit)
{
	return queue->heap.count > 0 && queue->heap.items[0].key <= limit;
}

#endif
