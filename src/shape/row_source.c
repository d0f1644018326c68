#include "postgres.h"

#include "commands/vacuum.h"

#include "compat.h"
#include "forest/rows.h"
#include "shape/row_source.h"

/* Precedes each code in a temporary file. */
typedef struct SpooledRow
{
	RpfRowId id;
	float scale;
	uint32 bits;
} SpooledRow;

void
rpf_read_member(RpfIndex *index, RpfRowId id, char *code, RpfMember *member)
{
	RpfRow row;

	if (!rpf_lock_row(index, id, &row))
		rpf_corrupted(index, rpf_id_block(id), "leaf lists a row that is not in the store");
	*member = (RpfMember){row.point.code, id};
	member->code.data = memcpy(code, row.point.code.data,
							   rpf_code_size(row.point.code.length, row.point.code.bits));
	rpf_unlock_row(index, &row);
	if (row.kind != RPF_ROW_POINT)
		rpf_corrupted(index, rpf_id_block(id), "leaf lists a row that has no point");
}

/* The server's own scans count on keeping a table of up to a quarter of the buffers. */
bool
rpf_source_is_cached(const RpfRowSource *source)
{
	return source->origin == RPF_FROM_STORE && !RelationUsesLocalBuffers(source->index->relation) &&
		   source->end <= (BlockNumber) NBuffers / 4;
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
	if (source->file != NULL)
		rpf_rewind_file(source->file);
	if (source->sweep != NULL)
		rpf_sweep_rewind(source->sweep);
	else if (source->origin == RPF_FROM_STORE)
		source->sweep = rpf_sweep_before(source->index, source->end);
}

void
rpf_read_exactly(BufFile *file, void *bytes, size_t size)
{
	if (BufFileRead(file, bytes, size) != size)
		ereport(ERROR, (errcode_for_file_access(), errmsg("temporary file ends too soon")));
}

static void
read_spooled(RpfRowSource *source, RpfMember *member)
{
	int length = source->index->frame->length;
	SpooledRow row;

	rpf_read_exactly(source->file, &row, sizeof(row));
	rpf_read_exactly(source->file, source->code, rpf_code_size(length, (int) row.bits));
	*member = (RpfMember){{source->code, row.scale, (uint16) length, (uint8) row.bits}, row.id};
}

static void
read_swept(RpfRowSource *source, RpfMember *member)
{
	RpfRow row;

	do
		if (!rpf_sweep_next_row(source->sweep, source->kind == RPF_ROW_POINT, &row))
			elog(ERROR, "store holds fewer rows than were written");
	while (row.kind != source->kind);
	*member = (RpfMember){row.point.code, rpf_link_id(source->sweep->link)};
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
	else if (source->kind == RPF_ROW_POINT)
		rpf_read_member(source->index, source->ids[source->position], source->code, member);
	else
		*member = (RpfMember){.id = source->ids[source->position]};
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
	source->count++;
}

void
rpf_source_close(RpfRowSource *source)
{
	if (source->file != NULL)
		BufFileClose(source->file);
	if (source->sweep != NULL)
		pfree(source->sweep);
	if (source->code != NULL)
		pfree(source->code);
}
