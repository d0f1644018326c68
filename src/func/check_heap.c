#include "postgres.h"

#include "access/tableam.h"

#include "forest/rows.h"
#include "func/check_heap.h"
#include "shape/place_row.h"
#include "table/expression.h"
#include "table/value_reader.h"

/* The kernels give the same bits everywhere, so this only has to tell rounding from damage. */
#define TOLERANCE 1.001F

typedef struct HeapCheck
{
	RpfCheck *check;
	MemoryContext row_context;
	bool *is_matched; /* for each of check->rows */
	RpfValueReader *values;
	int vector_column;
	RpfColumnLayout *layout;
} HeapCheck;

static bool
matches_array(HeapCheck *state, const RpfStoredRow *stored, Datum value, bool is_null)
{
	RpfIndex *index = state->check->index;
	RpfVector vector;
	RpfPlacement placement;
	float *point;
	RpfRow row;
	bool matches;

	if (is_null || stored->kind == RPF_ROW_NULL)
		return is_null && stored->kind == RPF_ROW_NULL;
	if (index->frame == NULL ||
		rpf_read_sound_value(state->values, value, index->frame->dimensions, &vector) != NULL)
		return false;
	point = palloc(sizeof(float) * index->frame->length);
	placement = rpf_frame_place(index->frame, &vector, point);
	if (placement != RPF_PLACED || stored->kind != RPF_ROW_POINT)
		return stored->kind == rpf_kind_placed(placement);
	if (!rpf_lock_row(index, stored->id, &row))
		return false;
	matches =
		sqrtf(rpf_kernels->code_squared_distance(point, &row.point.code, row.point.code.length)) <=
			row.point.error * TOLERANCE &&
		rpf_norm(point, row.point.code.length) <= row.point.norm * TOLERANCE;
	rpf_unlock_row(index, &row);
	return matches;
}

static bool
matches_columns(const HeapCheck *state, const RpfStoredRow *stored, const Datum *values,
				const bool *is_null)
{
	RpfIndex *index = state->check->index;
	uint8 columns[RPF_MAX_COLUMN_BYTES];
	RpfRow row;

	if (state->layout == NULL)
		return true;
	rpf_place_columns(index, state->layout, values, is_null, &row);
	return rpf_read_row_columns(index, stored->id, columns) &&
		   memcmp(columns, row.columns, index->meta.column_bytes) == 0;
}

static void
check_heap_row(Relation relation, ItemPointer tid, Datum *values, bool *is_null, bool is_alive,
			   void *argument)
{
	HeapCheck *state = argument;
	RpfCheck *check = state->check;
	RpfStoredRow wanted = {.tid = *tid};
	const RpfStoredRow *stored = RPF_FIND(&check->rows, &wanted, rpf_compare_heap_addresses);
	MemoryContext caller = MemoryContextSwitchTo(state->row_context);

	if (stored == NULL)
		rpf_report_problem(check, InvalidBlockNumber,
						   "row (%u,%u) of the table is not in the index", RPF_TID_ARGUMENTS(tid));
	else if (!matches_array(state, stored, values[state->vector_column],
							is_null[state->vector_column]))
		rpf_report_problem(check, rpf_id_block(stored->id),
						   "row (%u,%u) differs from its array in the table",
						   RPF_TID_ARGUMENTS(tid));
	else if (!matches_columns(state, stored, values, is_null))
		rpf_report_problem(check, rpf_id_block(stored->id),
						   "row (%u,%u) differs from its columns in the table",
						   RPF_TID_ARGUMENTS(tid));
	if (stored != NULL)
		state->is_matched[stored - check->rows.items] = true;
	MemoryContextSwitchTo(caller);
	MemoryContextReset(state->row_context);
}

void
rpf_check_against_heap(RpfCheck *check)
{
	RpfInspection *inspection = check->inspection;
	IndexInfo *info = rpf_index_info(check->index->relation);
	HeapCheck state = {
		check, AllocSetContextCreate(CurrentMemoryContext, "rpforest row", ALLOCSET_DEFAULT_SIZES),
		palloc_extended(check->rows.count + 1, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO)};

	state.values = rpf_table_values(inspection->reader);
	state.vector_column = rpf_vector_column(check->index->relation);
	state.layout = rpf_checked_layout(check->index);
	/* As in a concurrent build, the scan then yields just the rows that its snapshot sees. */
	info->ii_Concurrent = true;
	table_index_build_scan(
		inspection->heap, check->index->relation, info, true, false, check_heap_row, &state,
		table_beginscan_strat(inspection->heap, inspection->snapshot, 0, NULL, true, true));
	for (size_t i = 0; i < check->rows.count; i++)
		if (!state.is_matched[i])
			rpf_report_problem(check, rpf_id_block(check->rows.items[i].id),
							   "row (%u,%u) does not belong in the index",
							   RPF_TID_ARGUMENTS(&check->rows.items[i].tid));
}
