/* A priority queue, lowest key first, in an array that the caller owns and sizes. */
#ifndef RPF_PQUEUE_H
#define RPF_PQUEUE_H

#include <stddef.h>
#include <stdint.h>

typedef struct RpfPqueueItem
{
	double key;
	uint64_t value;
} RpfPqueueItem;

typedef struct RpfPqueue
{
	RpfPqueueItem *items;
	size_t count;
} RpfPqueue;

/* There must be room for one more item. */
static inline void
rpf_pqueue_push(RpfPqueue *queue, double key, uint64_t value)
{
	size_t hole = queue->count++;

	while (hole > 0 && key < queue->items[(hole - 1) / 2].key)
	{
		queue->items[hole] = queue->items[(hole - 1) / 2];
		hole = (hole - 1) / 2;
	}
	queue->items[hole] = (RpfPqueueItem){key, value};
}

/* Put item at position hole, or as far below it as the order demands. */
static inline void
rpf_pqueue_sink(RpfPqueue *queue, size_t hole, RpfPqueueItem item)
{
	for (size_t child = 2 * hole + 1; child < queue->count; child = 2 * hole + 1)
	{
		child += child + 1 < queue->count && queue->items[child + 1].key < queue->items[child].key;
		if (!(queue->items[child].key < item.key))
			break;
		queue->items[hole] = queue->items[child];
		hole = child;
	}
	queue->items[hole] = item;
}

static inline RpfPqueueItem
rpf_pqueue_pop(RpfPqueue *queue)
{
	RpfPqueueItem top = queue->items[0];

	queue->count--;
	rpf_pqueue_sink(queue, 0, queue->items[queue->count]);
	return top;
}

/* Restore the order after keys were changed in place. */
static inline void
rpf_pqueue_reorder(RpfPqueue *queue)
{
	for (size_t i = queue->count / 2; i-- > 0;)
		rpf_pqueue_sink(queue, i, queue->items[i]);
}

/* Keep the `limit` items of lowest cost. Keys are negated costs, so the worst is on top. */
static inline void
rpf_pqueue_keep_lowest(RpfPqueue *queue, size_t limit, double cost, uint64_t value)
{
	if (queue->count < limit)
		rpf_pqueue_push(queue, -cost, value);
	else if (cost < -queue->items[0].key)
		rpf_pqueue_sink(queue, 0, (RpfPqueueItem){-cost, value});
}

#endif
