/*
 * The rows of a cached store by cell, and the leaves that have been written for them. Leaves do not
 * depend on each other, so any process can write any of them.
 */
#ifndef RPF_CELLS_H
#define RPF_CELLS_H

#include "shape/subtree.h"

/* Until rows are sorted, each has its cell above the bits of its id. */
#define RPF_ID_BITS 48
#define RPF_ID_MASK ((UINT64CONST(1) << RPF_ID_BITS) - 1)

static inline int
rpf_tagged_cell(RpfRowId tagged)
{
	return (int) (tagged >> RPF_ID_BITS);
}

typedef struct RpfCell
{
	int64 first; /* of its ids */
	int64 rows;
	RpfLink leaf; /* null until it is written */
} RpfCell;

/* One allocation that holds no pointers, so workers can share it. The ids follow the cells. */
typedef struct RpfCells
{
	size_t size;
	int tree;
	uint32 tier; /* of every cell's subtree */
	int count;
	RpfCell items[FLEXIBLE_ARRAY_MEMBER];
} RpfCells;

/* Rows keep their order within a cell. The caller fills in the tree and the tier. */
extern RpfCells *rpf_cells_create(const RpfRowIds *tagged, int count);

/* The caller closes the source. */
extern RpfRowSource rpf_rows_of_cell(RpfIndex *index, const RpfCells *cells, int cell);

/*
 * Write a cell as a leaf, unless its rows are too many for one, or for the least memory that a
 * build has. Returns how many rows it wrote.
 */
extern int64 rpf_write_cell(RpfIndex *index, RpfCells *cells, int cell);

/* Read back a leaf that was written, once its page has been flushed. */
extern RpfSubtree rpf_leaf_of_cell(RpfIndex *index, const RpfCells *cells, int cell);

#endif
