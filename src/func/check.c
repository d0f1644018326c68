/*
 * rpforest_check(): first every page and record by itself, then the trees, then the table.
 *
 * It runs beside writers. A row that is being inserted or removed, or whose insert was cut short,
 * may be anywhere between the store and the trees, so only visible rows are held to the rules.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/builtins.h"

#include "func/check.h"
#include "storage/meta.h"
#include "storage/store.h"

void
rpf_report_problem(RpfCheck *check, BlockNumber block, const char *format, ...)
{
	char problem[200];
	va_list arguments;
	text *message;

	va_start(arguments, format);
	vsnprintf(problem, sizeof(problem), format, arguments);
	va_end(arguments);
	message = cstring_to_text(problem);
	rpf_emit(check->inspection,
			 (Datum[]){ObjectIdGetDatum(RelationGetRelid(check->index->relation)),
					   Int64GetDatum(block), PointerGetDatum(message)},
			 (bool[]){false, block == InvalidBlockNumber, false});
	pfree(message);
	check->problems++;
}

/* Reading the metapage loads the frame, and raises an error if that fails, so look first. */
static void
check_meta(RpfCheck *check)
{
	PGAlignedBlock page;
	const char *problem = rpf_copy_page(check->index, RPF_META_BLOCK, page.data)
							  ? rpf_decode_meta(page.data)
							  : "metapage is missing";
	const RpfMeta *meta = rpf_page_meta(page.data);

	if (problem != NULL)
	{
		rpf_report_problem(check, RPF_META_BLOCK, "%s", problem);
		return;
	}
	if (meta->version == RPF_FORMAT_VERSION && !rpf_frame_is_sound(check->index, meta))
		rpf_report_problem(check, meta->frame.block, "frame is missing or invalid");
	else
		rpf_read_meta(check->index);
}

static bool
has_whole_code(RpfIndex *index, const RpfRowRecord *record)
{
	RpfCode code = rpf_row_code(&index->meta, record).code;

	return code.data != NULL ||
		   rpf_chunks_are_sound(index, &index->meta, rpf_row_chunks(&index->meta, record),
								RPF_ROW_CHUNK, NULL, rpf_code_size(code.length, code.bits));
}

/* Returns a problem only if it would keep the row from being read. */
static const char *
check_row(RpfCheck *check, uint64 id, const RpfRowRecord *record, BlockNumber *heap_blocks)
{
	const RpfExtent *extent = &check->index->meta.extent;
	BlockNumber heap_block = ItemPointerGetBlockNumberNoCheck(&record->tid);
	ItemPointerData ctid;

	if (heap_block >= *heap_blocks)
		*heap_blocks = RelationGetNumberOfBlocks(check->inspection->heap);
	if (heap_block >= *heap_blocks)
		rpf_report_problem(check, rpf_id_block(id), "row (%u,%u) lies past the end of the table",
						   RPF_TID_ARGUMENTS(&record->tid));
	else if (rpf_heap_sees(check->inspection->reader, record->tid, &ctid))
	{
		*RPF_APPEND(&check->rows) =
			(RpfStoredRow){id, record->tid, Min(record->header.tree, 0), PG_INT16_MIN};
		if (record->norm > extent->max_norm || record->error > extent->max_error)
			rpf_report_problem(check, rpf_id_block(id),
							   "row (%u,%u) exceeds the metapage's largest norm or error",
							   RPF_TID_ARGUMENTS(&record->tid));
		if (!has_whole_code(check->index, record))
			return "row has lost part of its code";
	}
	return NULL;
}

static int
compare_extents(const void *a, const void *b)
{
	return (int) ((const ItemIdData *) a)->lp_off - (int) ((const ItemIdData *) b)->lp_off;
}

static bool
records_overlap(ItemIdData *items, int count)
{
	qsort(items, count, sizeof(ItemIdData), compare_extents);
	for (int i = 1; i < count; i++)
		if (items[i - 1].lp_off + items[i - 1].lp_len > items[i].lp_off)
			return true;
	return false;
}

static const char *
check_page(RpfCheck *check, BlockNumber block, char *page, BlockNumber *heap_blocks)
{
	const char *problem = rpf_decode_page(page);
	ItemIdData items[RPF_MAX_SLOTS];
	int used = 0;

	for (int slot = FirstOffsetNumber; problem == NULL && slot <= rpf_slot_count(page); slot++)
	{
		RpfRecord record;

		problem = rpf_decode_record(&check->index->meta, page, slot, &record);
		if (problem != NULL || record.header == NULL)
			continue;
		items[used++] = *PageGetItemId(page, slot);
		if (record.header->generation > ((RpfPageTail *) PageGetSpecialPointer(page))->generation)
			problem = "record has a generation that its page has not reached";
		else if (record.header->kind == RPF_ROW)
			problem = check_row(check, rpf_id(block, slot), record.row, heap_blocks);
	}
	return problem == NULL && records_overlap(items, used) ? "records overlap" : problem;
}

/* Returns false if a page cannot be read, after which links into it would only repeat that. */
static bool
check_pages(RpfCheck *check)
{
	BlockNumber end = rpf_block_count(check->index);
	BlockNumber heap_blocks = 0;
	bool are_readable = true;
	PGAlignedBlock page;

	for (BlockNumber block = RPF_META_BLOCK + 1; block < end; block++)
	{
		const char *problem;

		CHECK_FOR_INTERRUPTS();
		if (!rpf_copy_page(check->index, block, page.data))
			continue;
		if (check->index->frame == NULL)
			rpf_read_meta(check->index);
		problem = check_page(check, block, page.data, &heap_blocks);
		if (problem != NULL)
			rpf_report_problem(check, block, "%s", problem);
		are_readable &= problem == NULL;
	}
	return are_readable;
}

static int
compare_heap_addresses(const void *a, const void *b)
{
	uint64 ids[2] = {rpf_pointer_id(&((const RpfStoredRow *) a)->tid),
					 rpf_pointer_id(&((const RpfStoredRow *) b)->tid)};

	return rpf_compare_ids(&ids[0], &ids[1]);
}

/* Leaves the rows in the order of their heap addresses. */
static void
check_rows_are_distinct(RpfCheck *check)
{
	RpfStoredRow *rows = check->rows.items;

	RPF_SORT(&check->rows, compare_heap_addresses);
	for (size_t i = 1; i < check->rows.count; i++)
		if (compare_heap_addresses(&rows[i - 1], &rows[i]) == 0)
			rpf_report_problem(check, rpf_id_block(rows[i].id), "row (%u,%u) is in the store twice",
							   RPF_TID_ARGUMENTS(&rows[i].tid));
}

static void
check_index(RpfInspection *inspection)
{
	RpfCheck check = {.inspection = inspection, .index = inspection->index};

	check_meta(&check);
	if (check.problems > 0 || !check_pages(&check))
		return;
	for (int tree = -RPF_LISTS; tree < check.index->meta.trees; tree++)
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
