#include "postgres.h"

#include "core/fingerprint.h"
#include "forest/chunks.h"
#include "forest/decode.h"
#include "forest/directory.h"
#include "forest/records.h"
#include "forest/rows.h"
#include "forest/v1.h"
#include "page/space.h"

/* A key whose rows fill this many pages may leave one half empty. */
#define LEAST_KEY_PAGES 8

/* Writes the chunks, if there are any. Returns the size of the record, which is not written yet. */
static size_t
make_record(RpfIndex *index, const RpfRow *row, PGAlignedBlock *space)
{
	RpfV1Row *record = (RpfV1Row *) space->data;
	const RpfCode *code = &row->point.code;
	size_t size = 0;

	*record = (RpfV1Row){.header = {.kind = RPF_V1_ROW, .tree = (int16) rpf_tree_for(row->kind)},
						 .tid = row->tid,
						 .fingerprint = row->fingerprint};
	if (row->kind == RPF_ROW_POINT)
	{
		size = rpf_code_size(code->length, code->bits);
		record->header.bits = code->bits;
		record->scale = code->scale;
		record->error = row->point.error;
		record->norm = row->point.norm;
	}
	if (rpf_v1_is_chunked(&index->meta, size))
	{
		RpfLink chunks = rpf_write_chunks(index, &row->tid, code->data, size);

		size = sizeof(chunks);
		memcpy(record->data, &chunks, size);
	}
	else if (size > 0)
		memcpy(record->data, code->data, size);
	if (index->meta.column_bytes > 0)
		memcpy(record->data + size, row->columns, index->meta.column_bytes);
	return sizeof(*record) + size + index->meta.column_bytes;
}

RpfRowId
rpf_write_row(RpfIndex *index, const RpfRow *row)
{
	PGAlignedBlock record;
	size_t size = make_record(index, row, &record);

	return rpf_link_id(rpf_add_record(&index->pager, RPF_AREA_ROWS, record.data, size));
}

/*
 * Inserts that all find the open page full each take a new one, and the last to say so wins. The
 * others' pages are offered to anyone, or a busy key would leave most of its pages nearly empty.
 */
RpfRowId
rpf_write_row_of_key(RpfIndex *index, const RpfRow *row, const RpfBranch *top)
{
	PGAlignedBlock record;
	size_t size = make_record(index, row, &record);
	BlockNumber page = top->tally.open_page;
	RpfLink link;

	if (rpf_tallied_rows(top->tally) * (int64) size < (int64) LEAST_KEY_PAGES * BLCKSZ)
		return rpf_link_id(rpf_add_record(&index->pager, RPF_AREA_ROWS, record.data, size));
	link = rpf_add_row_at(&index->pager, &page, record.data, size);
	if (page != top->tally.open_page)
	{
		BlockNumber displaced = rpf_tally_open_page(index, top, page);

		if (displaced != top->tally.open_page && displaced != page)
			rpf_offer_page(&index->pager, displaced);
	}
	return rpf_link_id(link);
}

/* The columns come first, in room for the most that there can be, which keeps the code aligned. */
static char *
long_code_space(RpfIndex *index)
{
	if (index->long_code == NULL)
		index->long_code = MemoryContextAlloc(
			index->context,
			RPF_MAX_COLUMN_BYTES + rpf_code_size(index->frame->length, RPF_MAX_CODE_BITS));
	return index->long_code;
}

bool
rpf_assemble_code(RpfIndex *index, RpfRow *row)
{
	RpfCode *code = &row->point.code;
	RpfChunkReader reader = {row->first_chunk, RPF_ROW_CHUNK,
							 rpf_code_size(code->length, code->bits)};
	RpfLookup lookup;

	code->data = reader.bytes = long_code_space(index) + RPF_MAX_COLUMN_BYTES;
	lookup = rpf_read_chunks(index, &reader);
	if (lookup.outcome == RPF_DAMAGED)
		rpf_corrupted(index, reader.next.block, lookup.problem);
	return lookup.outcome == RPF_FOUND;
}

/*
 * Leaves name rows without a generation. A slot that VACUUM freed after the leaf was read can
 * only hold another kind of record, or a row too new for the reader's snapshot.
 */
static bool
lock_row_record(RpfIndex *index, RpfRowId id, RpfRow *row)
{
	RpfRecord record;

	if (!rpf_lock_slot(index, id, BUFFER_LOCK_SHARE, &record))
		return false;
	if (record.kind == RPF_ROW)
		*row = record.row;
	else
		rpf_unlock_page(&index->pager);
	return record.kind == RPF_ROW;
}

bool
rpf_lock_row(RpfIndex *index, RpfRowId id, RpfRow *row)
{
	if (!lock_row_record(index, id, row))
		return false;
	if (!row->is_chunked)
		return true;
	row->columns = memcpy(long_code_space(index), row->columns, index->meta.column_bytes);
	rpf_unlock_page(&index->pager);
	return rpf_assemble_code(index, row);
}

void
rpf_unlock_row(RpfIndex *index, const RpfRow *row)
{
	if (!row->is_chunked)
		rpf_unlock_page(&index->pager);
}

static void
add_to_run(RpfRowRun *run, const RpfRow *row)
{
	if (row->kind != RPF_ROW_POINT)
		return;
	run->points[run->count] = row->point;
	run->tids[run->count++] = row->tid;
}

/* Anything but a whole row on the locked page, damage included, is left to start the next run. */
static bool
extend_run(RpfIndex *index, RpfRowId id, RpfRowRun *run)
{
	const char *page = rpf_locked_page(&index->pager, rpf_id_block(id));
	RpfRecord record;

	if (page == NULL || rpf_decode_slot(&index->meta, page, rpf_id_slot(id), &record) != NULL ||
		rpf_slot_is_empty(&record) || record.kind != RPF_ROW || record.row.is_chunked)
		return false;
	add_to_run(run, &record.row);
	return true;
}

size_t
rpf_lock_run(RpfIndex *index, const RpfRowId *ids, size_t count, RpfRowRun *run)
{
	size_t length = 1;
	RpfRow first;

	run->count = 0;
	run->is_locked = false;
	if (!rpf_lock_row(index, ids[0], &first))
		return length;
	run->is_locked = !first.is_chunked;
	add_to_run(run, &first);
	while (length < Min(count, RPF_RUN_ROWS) && extend_run(index, ids[length], run))
		length++;
	return length;
}

void
rpf_unlock_run(RpfIndex *index, const RpfRowRun *run)
{
	if (run->is_locked)
		rpf_unlock_page(&index->pager);
}

bool
rpf_read_row_address(RpfIndex *index, RpfRowId id, RpfRow *row)
{
	if (!lock_row_record(index, id, row))
		return false;
	row->point.code.data = row->columns = NULL;
	rpf_unlock_page(&index->pager);
	return true;
}

bool
rpf_read_row_columns(RpfIndex *index, RpfRowId id, uint8 *columns)
{
	RpfRow row;

	if (!lock_row_record(index, id, &row))
		return false;
	memcpy(columns, row.columns, index->meta.column_bytes);
	rpf_unlock_page(&index->pager);
	return true;
}

uint64
rpf_row_identity(const RpfRow *row)
{
	const RpfRowCode *point = &row->point;
	float measures[] = {point->norm, point->error, point->code.scale, row->fingerprint};
	uint64 identity = rpf_hash_words(measures, sizeof(measures)) + row->key;

	/* After the rotation, any few coordinates depend on all of the array. */
	if (row->kind == RPF_ROW_POINT && !row->is_chunked)
		identity += rpf_hash_words(point->code.data, rpf_code_size(RPF_LANES, point->code.bits));
	return identity;
}
