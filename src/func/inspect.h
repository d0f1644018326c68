/* What all the SQL functions on an index do first: find it, lock it, and check the caller. */
#ifndef RPF_INSPECT_H
#define RPF_INSPECT_H

#include "fmgr.h"
#include "utils/snapshot.h"

#include "forest/index.h"
#include "search/search.h"
#include "table/reader.h"

typedef enum RpfAccess
{
	RPF_READ_PARTITIONS,	/* needs SELECT, and visits each partition of a partitioned index */
	RPF_MONITOR_PARTITIONS, /* the same, but shows no row, so a monitor needs no privilege */
	RPF_READ_ONE,			/* needs SELECT, and refuses a partitioned index */
	RPF_OWN_PARTITIONS
} RpfAccess;

typedef struct RpfInspection
{
	FunctionCallInfo call;
	Relation heap;
	RpfIndex *index; /* its metapage has not been read yet */
	Snapshot snapshot;
	bool has_hidden_rows; /* by row-level security, which only owners and monitors get past */
	RpfTableReader *reader;
	RpfSearch *search;
} RpfInspection;

/*
 * Run a set-returning function whose first argument is the index. The visitor runs in a
 * restricted operation, with no rights that the caller lacks, in a memory context of its own.
 */
extern Datum rpf_inspect(FunctionCallInfo fcinfo, RpfAccess access, size_t cache_bytes,
						 void (*visit)(RpfInspection *inspection));

/* Add a row to the result. nulls may be NULL. */
extern void rpf_emit(const RpfInspection *inspection, Datum *values, bool *nulls);

/* An integer argument that must be 1 or more. */
extern int rpf_positive_argument(FunctionCallInfo fcinfo, int position, const char *name);

#endif
