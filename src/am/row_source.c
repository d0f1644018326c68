#include "postgres.h"

#include "commands/vacuum.h"

#include "am/row_source.h"
#include "compat.h"
#include "storage/store.h"

/* Precedes each code in a temporary file. */
typedef struct SpooledRow
{
	uint64 id;
	float scale;
	uint32 bits;
} SpooledRow;

char *
rpf_code_buffer(const RpfIndex *index)
{
	return palloc(rpf_code_size(RPF_ROUND_TO_LANES(index->meta.dimensions), 32));
}

void
rpf_read_member(RpfIndex *index, uint64 id, char *code, RpfMember *member)
{
	RpfRow row;

	if (!rpf_lock_row(index, id, &row))
		rpf_corrupted(index, rpf_id_block(id), "leaf lists a row that is not in the store");
	*member = (RpfMember){row.point.code, id};
	member->code.data = memcpy(code, row.point.code.data,
							   rpf_code_size(row.point.code.length, row.point.code.bits));
	rpf_unlock(index);
	if (row.list != 0)
		rpf_corrupted(index, rpf_id_block(id), "leaf lists a row that has no point");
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
	if (source->code == NULL)
		source->code = rpf_code_buffer(source->index);
	if (source->file != NULL)
		rpf_rewind_file(source->file);
	if (source->file != NULL || source->ids != NULL)
		return;
	if (source->sweep == NULL)
		source->sweep = palloc(sizeof(RpfSweep));
	rpf_sweep_begin(source->sweep, source->index, source->end);
}

static void
read_exactly(BufFile *file, void *bytes, size_t size)
{
	if (BufFileRead(file, bytes, size) != size)
		ereport(ERROR, (errcode_for_file_access(), errmsg("temporary file ends too soon")));
}

static void
read_spooled(RpfRowSource *source, RpfMember *member)
{
	int length = source->index->frame->length;
	SpooledRow row;

	read_exactly(source->file, &row, sizeof(row));
	read_exactly(source->file, source->code, rpf_code_size(length, (int) row.bits));
	*member = (RpfMember){{source->code, row.scale, (uint16) length, (uint8) row.bits}, row.id};
}

static void
read_swept(RpfRowSource *source, RpfMember *member)
{
	RpfRow row;

	do
		if (!rpf_sweep_next_row(source->sweep, source->list == 0, &row))
			elog(ERROR, "store holds fewer rows than were written");
	while (row.list != source->list);
	*member =
		(RpfMember){row.point.code, rpf_id(source->sweep->link.block, source->sweep->link.slot)};
}

bool
rpf_source_next(RpfRowSource *source, RpfMember *member)
{
	if (source->position == source->count)
		return false;
	rpf_vacuum_delay_point();
	if (source->file != NULL)
		read_spooled(source, member);
	else if (source->ids == NULL)
		read_swept(source, member);
	else if (source->list == 0)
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
