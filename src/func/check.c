/*
 * rpforest_check(): first every page and record by itself, then the trees, then the table.
 *
 * It runs beside writers. A row that is being inserted or removed, or whose insert was cut short,
 * may be anywhere between the store and the trees, so only visible rows are held to the rules.
 */
#include "postgres.h"

#include "forest/examples.h"
#include "forest/meta.h"
#include "forest/verify.h"
#include "func/check_heap.h"
#include "func/check_tree.h"
#include "table/columns.h"

/* Returns a problem only if it would keep the row from being read. */
static const char *
check_row(RpfCheck *check, RpfRowId id, const RpfRow *row, BlockNumber *heap_blocks)
{
	const RpfExtent *extent = &check->index->meta.extent;
	BlockNumber heap_block = ItemPointerGetBlockNumberNoCheck(&row->tid);
	ItemPointerData ctid;

	if (heap_block >= *heap_blocks)
		*heap_blocks = RelationGetNumberOfBlocks(check->inspection->heap);
	if (heap_block >= *heap_blocks)
		rpf_report_problem(check, rpf_id_block(id), "row (%u,%u) lies past the end of the table",
						   RPF_TID_ARGUMENTS(&row->tid));
	else if (rpf_table_sees(check->inspection->reader, row->tid, &ctid))
	{
		*RPF_APPEND(&check->rows) = (RpfStoredRow){.id = id, .tid = row->tid, .kind = row->kind};
		if (row->point.norm > extent->max_norm || row->point.error > extent->max_error)
			rpf_report_problem(check, rpf_id_block(id),
							   "row (%u,%u) exceeds the metapage's largest norm or error",
							   RPF_TID_ARGUMENTS(&row->tid));
		if (!rpf_has_whole_code(check->index, row))
			return "row has lost part of its code";
	}
	return NULL;
}

/* Returns false if a page cannot be read, after which links into it would only repeat that. */
static bool
check_pages(RpfCheck *check)
{
	BlockNumber end = rpf_block_count(&check->index->pager);
	RpfVerifiedPage *page = palloc(sizeof(RpfVerifiedPage));
	BlockNumber heap_blocks = 0;
	bool are_readable = true;

	for (BlockNumber block = RPF_META_BLOCK + 1; block < end; block++)
	{
		const char *problem = NULL;

		CHECK_FOR_INTERRUPTS();
		rpf_verify_page(check->index, block, page);
		for (int i = 0; i < page->count && problem == NULL; i++)
			if (page->records[i].kind == RPF_ROW)
				problem = check_row(check, page->ids[i], &page->records[i].row, &heap_blocks);
		if (problem == NULL)
			problem = page->problem;
		if (problem != NULL)
			rpf_report_problem(check, block, "%s", problem);
		are_readable &= problem == NULL;
	}
	pfree(page);
	return are_readable;
}

/* Leaves the rows in the order of their heap addresses. */
static void
check_rows_are_distinct(RpfCheck *check)
{
	RpfStoredRow *rows = check->rows.items;

	RPF_SORT(&check->rows, rpf_compare_heap_addresses);
	for (size_t i = 1; i < check->rows.count; i++)
		if (rpf_compare_heap_addresses(&rows[i - 1], &rows[i]) == 0)
			rpf_report_problem(check, rpf_id_block(rows[i].id), "row (%u,%u) is in the store twice",
							   RPF_TID_ARGUMENTS(&rows[i].tid));
}

static void
check_index(RpfInspection *inspection)
{
	RpfCheck check = {.inspection = inspection, .index = inspection->index};
	Relation relation = check.index->relation;
	BlockNumber block;
	const char *problem = rpf_try_read_meta(check.index, &block);

	if (problem == NULL)
	{
		block = RPF_META_BLOCK;
		problem =
			rpf_columns_problem(&check.index->meta, rpf_column_bytes(rpf_column_layout(relation)),
								rpf_vector_column(relation) > 0);
	}
	if (problem != NULL)
		rpf_report_problem(&check, block, "%s", problem);
	if (problem != NULL || !check_pages(&check))
		return;
	if (!rpf_examples_are_sound(check.index))
		rpf_report_problem(&check, check.index->meta.examples.link.block, RPF_BAD_EXAMPLES);
	for (int tree = -RPF_LISTS; tree < check.index->meta.trees; tree++)
		if (rpf_has_tree(&check.index->meta, tree))
			rpf_check_tree(&check, tree);
	check_rows_are_distinct(&check);
	if (DatumGetBool(inspection->call->args[1].value))
		rpf_check_against_heap(&check);
}

PG_FUNCTION_INFO_V1(rpforest_check);
Datum
rpforest_check(PG_FUNCTION_ARGS)
{
	return rpf_inspect(fcinfo, RPF_READ_PARTITIONS, 0, check_index);
}
