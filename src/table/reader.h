/* Reading a row's true vector from the table. */
#ifndef RPF_READER_H
#define RPF_READER_H

#include "storage/itemptr.h"
#include "utils/rel.h"
#include "utils/snapshot.h"

#include "table/filter.h"
#include "table/value_reader.h"

typedef struct RpfTableReader RpfTableReader;

/* What a reader reads, and for whom. */
typedef struct RpfTableAccess
{
	Relation heap;
	Relation index;
	Snapshot snapshot;
	RpfFilter *filter; /* or NULL */
} RpfTableAccess;

typedef struct RpfTableRow
{
	ItemPointerData ctid; /* of the visible version; the index knows the root of its HOT chain */
	RpfVector vector;	  /* lasts until the next read */
} RpfTableRow;

/* With cache_bytes, rows that were read are kept, for callers that come back to them. */
extern RpfTableReader *rpf_table_reader(Relation heap, Relation index, Snapshot snapshot,
										size_t cache_bytes);

/* Returns false if the snapshot sees no version of the row. */
extern bool rpf_table_sees(RpfTableReader *reader, ItemPointerData tid, ItemPointer ctid);

/* The same, and also false if its value is NULL. */
extern bool rpf_table_read(RpfTableReader *reader, ItemPointerData tid, RpfTableRow *row);

/* Set the query that rows are measured against. It must last. */
extern void rpf_table_aim(RpfTableReader *reader, RpfMetric metric, const RpfVector *query);

/* As rpf_table_read(), but for the operator's value. */
extern bool rpf_table_measure(RpfTableReader *reader, ItemPointerData tid, ItemPointer ctid,
							  double *distance);

extern RpfValueReader *rpf_table_values(RpfTableReader *reader);
extern void rpf_table_set_filter(RpfTableReader *reader, RpfFilter *filter);
extern const RpfTableAccess *rpf_table_access(const RpfTableReader *reader);

/*
 * These try the filter, early and late. Where that has nothing to try they pass the row unread,
 * unless it must be visible.
 */
extern bool rpf_table_screen(RpfTableReader *reader, ItemPointerData tid);
extern bool rpf_table_admit(RpfTableReader *reader, ItemPointerData tid, bool must_be_visible);

/* Try it on a row that the caller has read. */
extern bool rpf_table_try(RpfTableReader *reader, RpfMoment moment, TupleTableSlot *row);

/* How many rows have failed the filter so far, and how many have been measured. */
extern int64 rpf_table_rejections(const RpfTableReader *reader);
extern int64 rpf_table_measurements(const RpfTableReader *reader);

/* Drop the pin on the page last read. */
extern void rpf_table_unpin(RpfTableReader *reader);
extern void rpf_table_close(RpfTableReader *reader);

#endif
