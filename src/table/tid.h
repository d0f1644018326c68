/* Heap addresses as numbers, for hashing and sorting. No valid address is zero. */
#ifndef RPF_TID_H
#define RPF_TID_H

#include "storage/itemptr.h"

static inline uint64
rpf_tid_number(const ItemPointerData *tid)
{
	return ((uint64) ItemPointerGetBlockNumberNoCheck(tid) << 16) |
		   ItemPointerGetOffsetNumberNoCheck(tid);
}

static inline ItemPointerData
rpf_make_tid(BlockNumber block, OffsetNumber offset)
{
	ItemPointerData tid;

	ItemPointerSet(&tid, block, offset);
	return tid;
}

static inline ItemPointerData
rpf_numbered_tid(uint64 number)
{
	return rpf_make_tid((BlockNumber) (number >> 16), (OffsetNumber) number);
}

static inline int
rpf_compare_tid_numbers(const void *a, const void *b)
{
	uint64 first = *(const uint64 *) a;
	uint64 second = *(const uint64 *) b;

	return (first > second) - (first < second);
}

static inline int
rpf_compare_tids(const void *a, const void *b)
{
	return ItemPointerCompare((ItemPointer) a, (ItemPointer) b);
}

#endif
