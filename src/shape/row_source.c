#include "postgres.h"

#include "commands/vacuum.h"

#include "compat.h"
#include "forest/rows.h"
#include "page/recent_buffers.h"
#include "shape/row_source.h"

/* Rows by id lie far apart. So a row is asked for this many ahead, and its slot twice as many. */
#define LOOK_AHEAD 4

/* Precedes each code and its columns in a temporary file. */
typedef struct SpooledRow
{
	RpfRowId id;
	float scale;
	uint32 bits;
} SpooledRow;

static void
report_lost_row(const RpfIndex *index, RpfRowId id)
{
	rpf_corrupted(index, rpf_id_block(id), "leaf lists a row that is not in the store");
}

void
rpf_read_member(RpfIndex *index, int tree, RpfRowId id, char *space, RpfMember *member)
{
	size_t code_size;
	RpfRow row;

	if (rpf_is_list(tree))
	{
		*member = (RpfMember){.id = id, .columns = (uint8 *) space};
		if (index->meta.column_bytes > 0 && !rpf_read_row_columns(index, id, (uint8 *) space))
			report_lost_row(index, id);
		return;
	}
	if (!rpf_lock_row(index, id, &row))
		report_lost_row(index, id);
	code_size = rpf_code_size(row.point.code.length, row.point.code.bits);
	*member = (RpfMember){row.point.code, id,
						  memcpy(space + code_size, row.columns, index->meta.column_bytes)};
	member->code.data = memcpy(space, row.point.code.data, code_size);
	rpf_unlock_row(index, &row);
	if (row.kind != RPF_ROW_POINT)
		rpf_corrupted(index, rpf_id_block(id), "leaf lists a row that has no point");
}

/* The server's own scans count on keeping a table of up to a quarter of the buffers. */
bool
rpf_source_is_cached(const RpfRowSource *source)
{
	return source->origin == RPF_FROM_STORE && !RelationUsesLocalBuffers(source->index->relation) &&
		   source->end - source->first <= (BlockNumber) NBuffers / 4;
}

void
rpf_rewind_file(BufFile *file)
{
	if (BufFileSeek(file, 0, 0, SEEK_SET) != 0)
		ereport(ERROR, (errcode_for_file_access(), errmsg("could not rewind a temporary file")));
}

void
rpf_source_rewind(RpfRowSource *source)
{
	source->position = 0;
	if (source->code == NULL && source->origin != RPF_FROM_MEMORY)
		source->code = rpf_alloc_code(source->index);
	source->files_read = 0;
	if (source->file_count > 0)
		source->file = source->files[0];
	if (source->file != NULL)
		rpf_rewind_file(source->file);
	if (source->sweep != NULL)
		rpf_sweep_rewind(source->sweep);
	else if (source->origin == RPF_FROM_STORE)
		source->sweep = rpf_sweep_between(source->index, source->first, source->end);
}

void
rpf_read_exactly(BufFile *file, void *bytes, size_t size)
{
	if (BufFileRead(file, bytes, size) != size)
		ereport(ERROR, (errcode_for_file_access(), errmsg("temporary file ends too soon")));
}

static void
read_spooled_header(RpfRowSource *source, SpooledRow *row)
{
	while (source->files_read + 1 < source->file_count)
	{
		if (BufFileRead(source->file, row, sizeof(*row)) == sizeof(*row))
			return;
		source->file = source->files[++source->files_read];
		rpf_rewind_file(source->file);
	}
	rpf_read_exactly(source->file, row, sizeof(*row));
}

/* The roster may be built from the same files as the trees, and then passes over the codes. */
static void
read_spooled(RpfRowSource *source, RpfMember *member)
{
	const RpfMeta *meta = &source->index->meta;
	uint16 length = RPF_ROUND_TO_LANES(meta->dimensions);
	size_t code_size;
	SpooledRow row;

	read_spooled_header(source, &row);
	code_size = rpf_code_size(length, (int) row.bits);
	rpf_read_exactly(source->file, source->code, code_size + meta->column_bytes);
	*member = (RpfMember){.id = row.id, .columns = (uint8 *) source->code + code_size};
	if (!rpf_is_list(source->tree))
		member->code = (RpfCode){source->code, row.scale, length, (uint8) row.bits};
}

static void
read_swept(RpfRowSource *source, RpfMember *member)
{
	bool has_codes = !rpf_is_list(source->tree);
	RpfRow row;

	do
		if (!rpf_sweep_next_row(source->sweep, has_codes, &row))
			elog(ERROR, "store holds fewer rows than were written");
	while (row.kind != rpf_kind_in(source->tree) || !rpf_range_has(source->keys, row.key));
	*member = (RpfMember){has_codes ? row.point.code : (RpfCode){0},
						  rpf_link_id(source->sweep->link), row.columns};
}

static void
read_by_id(RpfRowSource *source, RpfMember *member)
{
	const RpfRowId *id = source->ids + source->position;
	int64 left = source->count - source->position;

	if (left > 2 * (int64) LOOK_AHEAD)
		rpf_anticipate_slot(source->index->relation, id[2 * (int64) LOOK_AHEAD]);
	if (left > LOOK_AHEAD)
		rpf_anticipate_record(source->index->relation, id[LOOK_AHEAD]);
	rpf_read_member(source->index, source->tree, *id, source->code, member);
}

bool
rpf_source_next(RpfRowSource *source, RpfMember *member)
{
	if (source->position == source->count)
		return false;
	rpf_vacuum_delay_point();
	if (source->origin == RPF_FROM_MEMORY)
		*member = source->members[source->position];
	else if (source->origin == RPF_FROM_FILE)
		read_spooled(source, member);
	else if (source->origin == RPF_FROM_STORE)
		read_swept(source, member);
	else
		read_by_id(source, member);
	source->position++;
	return true;
}

void
rpf_source_spool(RpfRowSource *source, const RpfMember *member)
{
	SpooledRow row = {member->id, member->code.scale, member->code.bits};

	if (source->file == NULL)
		source->file = BufFileCreateTemp(false);
	BufFileWrite(source->file, &row, sizeof(row));
	BufFileWrite(source->file, (void *) member->code.data,
				 rpf_code_size(member->code.length, member->code.bits));
	BufFileWrite(source->file, (void *) member->columns, source->index->meta.column_bytes);
	source->count++;
}

void
rpf_source_close(RpfRowSource *source)
{
	for (int i = 0; i < source->file_count; i++)
		BufFileClose(source->files[i]);
	if (source->file_count == 0 && source->file != NULL)
		BufFileClose(source->file);
	if (source->sweep != NULL)
		pfree(source->sweep);
	if (source->code != NULL)
		pfree(source->code);
}
