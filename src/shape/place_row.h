/* The first step for every row, in a build or an insert: from its value to its point. */
#ifndef RPF_PLACE_ROW_H
#define RPF_PLACE_ROW_H

#include "forest/index.h"
#include "table/columns.h"
#include "table/value_reader.h"

/*
 * Return a value's fault, or else set the row's kind and fingerprint. If it has a point, *point is
 * that, allocated in the current context, and otherwise NULL. The first good value that an index
 * sees gives it its frame, for which this takes the frame's lock. The caller holds no lock on a
 * tree.
 */
extern const RpfFault *rpf_place_row(RpfIndex *index, RpfValueReader *reader, Datum value,
									 bool is_null, RpfRow *row, float **point);

/* The layout of an index's columns, with an error if the metapage has another. */
extern RpfColumnLayout *rpf_checked_layout(const RpfIndex *index);

/* Set a row's columns, allocated in the current context, and its key. */
extern void rpf_place_columns(const RpfIndex *index, const RpfColumnLayout *layout,
							  const Datum *values, const bool *is_null, RpfRow *row);

/* A context to reset after each row. Its first block is kept, and holds what most rows need. */
static inline MemoryContext
rpf_create_row_context(MemoryContext parent)
{
	return AllocSetContextCreate(parent, "rpforest row", 65536, 65536, ALLOCSET_DEFAULT_MAXSIZE);
}

#endif
