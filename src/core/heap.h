/* A binary min-heap in an array that the caller owns and sizes. */
#ifndef RPF_HEAP_H
#define RPF_HEAP_H

#include <stddef.h>
#include <stdint.h>

typedef struct RpfHeapItem
{
	double key;
	uint64_t value;
} RpfHeapItem;

typedef struct RpfHeap
{
	RpfHeapItem *items;
	size_t count;
} RpfHeap;

/* There must be room for one more item. */
static inline void
rpf_heap_push(RpfHeap *heap, double key, uint64_t value)
{
	size_t hole = heap->count++;

	while (hole > 0 && key < heap->items[(hole - 1) / 2].key)
	{
		heap->items[hole] = heap->items[(hole - 1) / 2];
		hole = (hole - 1) / 2;
	}
	heap->items[hole] = (RpfHeapItem){key, value};
}

/* Put item at position hole, or as far below it as the order demands. */
static inline void
rpf_heap_sink(RpfHeap *heap, size_t hole, RpfHeapItem item)
{
	for (size_t child = 2 * hole + 1; child < heap->count; child = 2 * hole + 1)
	{
		child += child + 1 < heap->count && heap->items[child + 1].key < heap->items[child].key;
		if (!(heap->items[child].key < item.key))
			break;
		heap->items[hole] = heap->items[child];
		hole = child;
	}
	heap->items[hole] = item;
}

static inline RpfHeapItem
rpf_heap_pop(RpfHeap *heap)
{
	RpfHeapItem top = heap->items[0];

	heap->count--;
	rpf_heap_sink(heap, 0, heap->items[heap->count]);
	return top;
}

/* Restore the order after keys were changed in place. */
static inline void
rpf_heap_reorder(RpfHeap *heap)
{
	for (size_t i = heap->count / 2; i-- > 0;)
		rpf_heap_sink(heap, i, heap->items[i]);
}

/* Keep the `limit` items of lowest cost. Keys are negated costs, so the worst is on top. */
static inline void
rpf_heap_keep_lowest(RpfHeap *heap, size_t limit, double cost, uint64_t value)
{
	if (heap->count < limit)
		rpf_heap_push(heap, -cost, value);
	else if (cost < -heap->items[0].key)
		rpf_heap_sink(heap, 0, (RpfHeapItem){-cost, value});
}

#endif
