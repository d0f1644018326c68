#include "postgres.h"

#include "forest/meta.h"
#include "forest/records.h"

bool
rpf_lock_slot(RpfIndex *index, RpfRecordId id, int mode, RpfRecord *record)
{
	RpfLookup lookup = rpf_look_up_slot(index, id, mode, record);

	/* The first array, which fixes the sizes of records, may have come since we last looked. */
	if (unlikely(lookup.outcome == RPF_DAMAGED) && index->frame == NULL)
	{
		rpf_read_meta(index);
		lookup = rpf_look_up_slot(index, id, mode, record);
	}
	if (unlikely(lookup.outcome == RPF_DAMAGED))
		rpf_corrupted(index, rpf_id_block(id), lookup.problem);
	return lookup.outcome == RPF_FOUND;
}

bool
rpf_lock_record(RpfIndex *index, RpfLink link, int mode, RpfRecord *record)
{
	if (!rpf_lock_slot(index, rpf_link_id(link), mode, record))
		return false;
	if (record->stored.generation == link.generation)
		return true;
	rpf_unlock_page(&index->pager);
	return false;
}
