/*
 * Ways into the library that SQL does not offer, for the TAP tests. This is linked with its own
 * copy of the layers up to search/.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/table.h"
#include "funcapi.h"
#include "storage/dsm.h"
#include "utils/snapmgr.h"
#include "utils/tuplestore.h"

#include "forest/meta.h"
#include "page/locks.h"
#include "search/search.h"
#include "table/vector.h"

PG_MODULE_MAGIC;

static RpfStopRule
stop_rule(FunctionCallInfo fcinfo)
{
	if (!PG_ARGISNULL(4))
		return (RpfStopRule){RPF_STOP_AFTER_ROWS, .rows = PG_GETARG_INT32(4)};
	return (RpfStopRule){RPF_STOP_AT_DISTANCE, .distance = PG_GETARG_FLOAT8(5)};
}

/* (index, query, recall, probes, rows, distance): each tid, then the leaves that were scanned. */
PG_FUNCTION_INFO_V1(test_search_until);
Datum
test_search_until(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Relation index = index_open(PG_GETARG_OID(0), AccessShareLock);
	Relation heap = table_open(index->rd_index->indrelid, AccessShareLock);
	RpfTableReader *table = rpf_table_reader(heap, index, GetActiveSnapshot(), 0);
	RpfSearch *search = rpf_search_create(rpf_attach(index), table);
	RpfRequest request = {.goal = {PG_GETARG_FLOAT8(2), PG_GETARG_INT32(3)},
						  .stop = stop_rule(fcinfo)};
	RpfVector vector;
	ItemPointerData tid;

	InitMaterializedSRF(fcinfo, 0);
	if (!PG_ARGISNULL(1))
	{
		vector = rpf_vector(PG_GETARG_DATUM(1));
		request.vector = &vector;
	}
	rpf_search_start(search, &request);
	while (rpf_search_next(search, &tid))
		tuplestore_putvalues(result->setResult, result->setDesc,
							 (Datum[]){PointerGetDatum(&tid), 0}, (bool[]){false, true});
	tuplestore_putvalues(result->setResult, result->setDesc,
						 (Datum[]){0, Int64GetDatum(rpf_search_leaves(search))},
						 (bool[]){true, false});
	rpf_search_end(search);
	rpf_table_close(table);
	table_close(heap, AccessShareLock);
	index_close(index, AccessShareLock);
	return (Datum) 0;
}

/* A class's reader of real[] that reverses the elements, which keeps distances if all use it. */
PG_FUNCTION_INFO_V1(test_read_reversed);
Datum
test_read_reversed(PG_FUNCTION_ARGS)
{
	RpfVector *vector = (RpfVector *) PG_GETARG_POINTER(1);
	const RpfFault *fault = rpf_read_array(PG_GETARG_DATUM(0), vector);
	float *reversed;

	if (fault != NULL)
		return PointerGetDatum(fault);
	reversed = palloc(rpf_vector_size(vector));
	for (int i = 0; i < vector->length; i++)
		reversed[i] = (float) rpf_element(vector, vector->length - 1 - i);
	vector->elements = reversed;
	return PointerGetDatum(NULL);
}

/* Keep inserts from splitting leaves of an index's first tree, until the transaction ends. */
PG_FUNCTION_INFO_V1(test_hold_reshape_lock);
Datum
test_hold_reshape_lock(PG_FUNCTION_ARGS)
{
	Relation index = index_open(PG_GETARG_OID(0), AccessShareLock);

	rpf_acquire_lock(index, rpf_reshape_lock(0));
	index_close(index, NoLock);
	PG_RETURN_VOID();
}

/* Take all but so many of the server's shared-memory segments, until the transaction ends. */
PG_FUNCTION_INFO_V1(test_take_segments);
Datum
test_take_segments(PG_FUNCTION_ARGS)
{
	ResourceOwner owner = CurrentResourceOwner;
	List *taken = NIL;
	dsm_segment *segment;
	ListCell *cell;

	CurrentResourceOwner = TopTransactionResourceOwner;
	while ((segment = dsm_create(1, DSM_CREATE_NULL_IF_MAXSEGMENTS)) != NULL)
		taken = lappend(taken, segment);
	foreach(cell, taken)
		if (foreach_current_index(cell) < PG_GETARG_INT32(0))
			dsm_detach(lfirst(cell));
	CurrentResourceOwner = owner;
	PG_RETURN_VOID();
}
