/*
 * A build's pass over the table. The server hands a build the dead rows that an older snapshot may
 * still see, and would evaluate the index's predicate and expression on them first. After a
 * migration those can raise errors, so the scan is asked for the rows alone, and they are evaluated
 * here, where a dead row's error can be caught.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/parallel.h"
#include "access/xact.h"
#include "pgstat.h"

#include "build/build.h"
#include "compat.h"
#include "table/expression.h"

typedef struct TableScan
{
	const RpfBuild *build;
	IndexBuildCallback take_row;
	void *argument;
	RpfBuildTotals *totals;

	/* An error leaves its functions' caches half run, so live rows must not share an evaluator. */
	RpfEvaluator *live_evaluator;
	RpfEvaluator *dead_evaluator; /* NULL after its first error */
} TableScan;

/* Rolling back a subtransaction ends the progress report of the command around it. */
static void
roll_back_keeping_progress(void)
{
	PgBackendStatus status = *MyBEEntry;

	RollbackAndReleaseCurrentSubTransaction();
	pgstat_progress_start_command(status.st_progress_command, status.st_progress_command_target);
	for (int column = 0; column < PGSTAT_NUM_PROGRESS_PARAM; column++)
		pgstat_progress_update_param(column, status.st_progress_param[column]);
}

/*
 * As rpf_evaluate(), but an error only leaves the row out. That hides the index from every snapshot
 * that could see a dead row, so the others need not be tried.
 */
static bool
evaluate_dead_row(TableScan *scan, TupleTableSlot *row, Datum *values, bool *nulls)
{
	MemoryContext caller = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;
	volatile bool belongs = false;

	if (scan->dead_evaluator == NULL)
		return false;
	BeginInternalSubTransaction(NULL);
	MemoryContextSwitchTo(caller);
	PG_TRY();
	{
		belongs = rpf_evaluate(scan->dead_evaluator, row, values, nulls);
		ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		ErrorData *error;

		MemoryContextSwitchTo(caller);
		error = CopyErrorData();
		FlushErrorState();
		roll_back_keeping_progress();
		CurrentResourceOwner = owner;
		if (error->sqlerrcode == ERRCODE_QUERY_CANCELED)
			ReThrowError(error);

		/* The evaluator cannot be shut down in order. Its memory goes with the build's. */
		scan->dead_evaluator = NULL;
		scan->totals->lacks_dead_rows = true;
		belongs = false;
	}
	PG_END_TRY();
	MemoryContextSwitchTo(caller);
	CurrentResourceOwner = owner;
	return belongs;
}

static void
evaluate_row(Relation index, ItemPointer tid, Datum *values, bool *nulls, bool is_alive,
			 void *argument)
{
	TableScan *scan = argument;
	TupleTableSlot *row = (TupleTableSlot *) DatumGetPointer(values[0]);
	bool belongs = false;
	Datum own_values[INDEX_MAX_KEYS];
	bool own_nulls[INDEX_MAX_KEYS];

	if (is_alive)
		belongs = !scan->build->state->has_taken_live_rows &&
				  rpf_evaluate(scan->live_evaluator, row, own_values, own_nulls);
	else if (scan->build->shared_scan != NULL)
		scan->totals->deferred_rows++;
	else
		belongs = evaluate_dead_row(scan, row, own_values, own_nulls);
	if (belongs)
		scan->take_row(index, tid, own_values, own_nulls, is_alive, scan->argument);
}

static Datum
scanned_row(ExprState *state, ExprContext *context, bool *is_null)
{
	*is_null = false;
	return PointerGetDatum(context->ecxt_scantuple);
}

/*
 * Describe an index of all rows, whose one value is the address of the scan's own slot. A whole-row
 * expression would detoast every column, and an index on ctid would need each row fetched again.
 */
static void
ask_for_slots(IndexInfo *info)
{
	ExprState *expression = makeNode(ExprState);

	expression->evalfunc = scanned_row;
	info->ii_NumIndexAttrs = info->ii_NumIndexKeyAttrs = 1;
	info->ii_IndexAttrNumbers[0] = 0;
	info->ii_Expressions = NIL;
	info->ii_ExpressionsState = list_make1(expression);
	info->ii_Predicate = NIL;
}

/*
 * A concurrent build sees no dead rows. Another kind of table might read only the columns that the
 * description names, so it is given the true one.
 */
static bool
must_guard_dead_rows(const RpfBuild *build, const IndexInfo *info)
{
	return (info->ii_Expressions != NIL || info->ii_Predicate != NIL) && !info->ii_Concurrent &&
		   build->heap->rd_tableam == GetHeapamTableAmRoutine();
}

static double
run_scan(const RpfBuild *build, IndexInfo *info, IndexBuildCallback callback, void *argument)
{
	bool is_shared = build->shared_scan != NULL;

	return table_index_build_scan(
		build->heap, build->index->relation, info, is_shared, !IsParallelWorker(), callback,
		argument, is_shared ? rpf_begin_parallel_scan(build->heap, build->shared_scan) : NULL);
}

void
rpf_scan_table(const RpfBuild *build, IndexBuildCallback take_row, void *argument,
			   RpfBuildTotals *totals)
{
	Relation index = build->index->relation;
	IndexInfo *info = rpf_index_info(index);
	double heap_rows;

	info->ii_Concurrent = build->state->is_concurrent;
	if (must_guard_dead_rows(build, info))
	{
		TableScan scan = {.build = build,
						  .take_row = take_row,
						  .argument = argument,
						  .totals = totals,
						  .live_evaluator = rpf_evaluator(index),
						  .dead_evaluator = rpf_evaluator(index)};

		ask_for_slots(info);
		heap_rows = run_scan(build, info, evaluate_row, &scan);
		rpf_free_evaluator(scan.live_evaluator);
		if (scan.dead_evaluator != NULL)
			rpf_free_evaluator(scan.dead_evaluator);
	}
	else
		heap_rows = run_scan(build, info, take_row, argument);
	if (!build->state->has_taken_live_rows)
		totals->heap_rows += heap_rows;
	totals->has_broken_hot_chain |= info->ii_BrokenHotChain;
}
