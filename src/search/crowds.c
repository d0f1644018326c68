/*
 * Equal codes do not prove equal arrays: near-copies can share a code, and under a bad frame all
 * rows do. The fingerprints of the rows that are drawn tell. If two differ, or the rows have none,
 * the crowd is read whole, like any other leaf.
 */
#include "postgres.h"

#include "core/fingerprint.h"
#include "forest/rows.h"
#include "search/crowds.h"

/* So that even a round for one row sees enough fingerprints to show a mixture. */
#define SPARE_ROWS 16

typedef struct Crowd
{
	RpfFrontier *frontier; /* that gave it */
	RpfStepNumber step;
	RpfChain chain;
	RpfLeafSelection wanted;
	RpfEstimate estimate;
	RpfRowIds unread; /* what is left of the segment that was read last */
	int64 owed;		  /* to this round */
	uint16 fingerprint;
	bool is_mixed;
} Crowd;

struct RpfCrowds
{
	RpfIndex *index;
	RpfKnownRows known;
	RPF_ARRAY(Crowd) list;
	int64 owed_by_each;
};

RpfCrowds *
rpf_crowds_create(RpfIndex *index, RpfKnownRows known)
{
	RpfCrowds *crowds = palloc0(sizeof(RpfCrowds));

	crowds->index = index;

	crowds->known = known;
	return crowds;
}

void
rpf_crowds_clear(RpfCrowds *crowds)
{
	for (size_t i = 0; i < crowds->list.count; i++)
		RPF_FREE(&crowds->list.items[i].unread);
	crowds->list.count = 0;
}

void
rpf_crowds_add(RpfCrowds *crowds, RpfFrontier *frontier, const RpfTakenLeaf *leaf)
{
	if (!isfinite(leaf->crowd_estimate.score) || !isfinite(leaf->crowd_estimate.standard_error))
		rpf_corrupted(crowds->index, rpf_id_block(leaf->id), "leaf has an invalid centre");
	*RPF_APPEND(&crowds->list) =
		(Crowd){frontier,	  leaf->step,			leaf->crowd,
				leaf->wanted, leaf->crowd_estimate, .owed = crowds->owed_by_each};
}

void
rpf_crowds_begin_round(RpfCrowds *crowds, int64 rows)
{
	crowds->owed_by_each = rows + SPARE_ROWS;
	for (size_t i = 0; i < crowds->list.count; i++)
		crowds->list.items[i].owed = crowds->owed_by_each;
}

static bool
has_more(const Crowd *crowd)
{
	return crowd->unread.count > 0 || !rpf_link_is_null(crowd->chain.next);
}

/* A segment that has gone ends the crowd. */
static void
read_segment(RpfCrowds *crowds, Crowd *crowd)
{
	RpfLink link = crowd->chain.next;
	uint16 positions[RPF_MAX_SEGMENT_ROWS];
	RpfRecord record;

	if (!rpf_lock_segment(crowds->index, &crowd->chain, BUFFER_LOCK_SHARE, &record))
	{
		crowd->chain.next = (RpfLink){0};
		crowd->frontier->recover(crowd->frontier, crowd->step, link);
		return;
	}
	rpf_append_rows_at(&record.segment, positions,
					   rpf_find_wanted_rows(crowd->wanted, &record.segment, positions),
					   &crowd->unread);
	rpf_unlock_page(&crowds->index->pager);
}

/*
 * A row does not count if another tree gave it, or VACUUM has removed it since its segment was
 * read.
 */
static void
draw_row(RpfCrowds *crowds, Crowd *crowd, RpfScannedRows *rows)
{
	RpfRowId id = crowd->unread.items[--crowd->unread.count];
	RpfRow row;

	if (!crowd->is_mixed)
	{
		if (!rpf_read_row_address(crowds->index, id, &row))
			return;
		if (crowd->fingerprint == RPF_NO_FINGERPRINT)
			crowd->fingerprint = row.fingerprint;
		crowd->is_mixed =
			row.fingerprint == RPF_NO_FINGERPRINT || row.fingerprint != crowd->fingerprint;
		crowd->owed -= !crowds->known.has(crowds->known.argument, id);
	}
	rpf_reserve_scanned_rows(rows, 1 + RPF_LANES);
	rpf_append_scanned_row(rows, crowd->estimate, rpf_pack_id(id));
}

void
rpf_crowds_draw(RpfCrowds *crowds, RpfSieve sieve, RpfScannedRows *rows)
{
	for (size_t i = 0; i < crowds->list.count; i++)
	{
		Crowd *crowd = &crowds->list.items[i];

		if (!rpf_passes_sieve(sieve, crowd->estimate))
			continue;
		while ((crowd->owed > 0 || crowd->is_mixed) && has_more(crowd))
		{
			CHECK_FOR_INTERRUPTS();
			if (crowd->unread.count > 0)
				draw_row(crowds, crowd, rows);
			else
				read_segment(crowds, crowd);
		}
	}
}

bool
rpf_crowds_have_more(const RpfCrowds *crowds, RpfSieve sieve)
{
	for (size_t i = 0; i < crowds->list.count; i++)
		if (has_more(&crowds->list.items[i]) &&
			rpf_passes_sieve(sieve, crowds->list.items[i].estimate))
			return true;
	return false;
}
