#include "postgres.h"

#include "forest/entries.h"
#include "forest/leaf_edit.h"
#include "forest/leaf_write.h"
#include "forest/records.h"
#include "forest/v2_segments.h"
#include "page/space.h"

/* A leaf's record is rewritten only for a change this large, and its radius grows with room. */
#define SPREAD_TOLERANCE 0.03F
#define RADIUS_HEADROOM 1.03F

/* Under centres, a leaf grows by this share of its rows at a time. */
#define GROWTH_SHARE 4

/*
 * The spread of a leaf once a segment has one more row. Older segments keep the old spread. Under
 * centres it stays as it was built, which is what the leaf's parent has.
 */
static float
spread_with(const RpfSegmentView *segment, float spread, float radius)
{
	const RpfShortCodes *codes = &segment->codes;
	double squares = (double) spread * spread * segment->older_rows + (double) radius * radius;

	if (codes->bits == 0)
		return spread;
	for (int i = 0; i < codes->count; i++)
		squares += (double) codes->radii[i] * codes->radii[i];
	return (float) sqrt(squares / ((double) segment->older_rows + codes->count + 1));
}

/* What an append has seen and done, from one page lock to the next. */
typedef struct Append
{
	const RpfBranch *branch;
	const RpfMember *member;
	RpfShortCode entry;
	RpfLeafView leaf;		/* as first read; its centre is no longer valid */
	RpfSegmentView segment; /* the newest, before the row; its arrays are no longer valid */
	float spread;			/* with the row */
	bool overflows;			/* the row is in a segment of its own, which is not linked in yet */
	RpfLink overflow;
} Append;

/* Write a segment with one row, to go in front of a full one. */
static RpfLink
write_overflow(RpfIndex *index, const Append *append)
{
	PGAlignedBlock space;
	RpfV1Segment *segment = (RpfV1Segment *) space.data;
	int64 rows = (int64) append->segment.older_rows + append->segment.count;
	int64 growth = append->segment.tiles.bits > 0 ? rows / GROWTH_SHARE : rows;
	int64 room = index->meta.leaf_size - rows;

	/* A leaf that has just reached its limit is about to be split, and needs little. */
	rpf_init_segment(&index->meta, segment, append->branch->tree,
					 Min(growth, room < 0 ? -room : room));
	segment->older = append->leaf.newest_segment;
	segment->position = append->segment.position + 1;
	segment->older_rows = Min(rows, PG_UINT32_MAX);
	rpf_push_entry(&index->meta, segment, append->member, &append->entry);
	return rpf_add_record(&index->pager, RPF_AREA_SEGMENTS, segment,
						  rpf_segment_size(&index->meta, segment));
}

static void
add_to_segment(RpfIndex *index, Append *append, RpfChain *chain)
{
	BlockNumber block = append->leaf.newest_segment.block;
	RpfRecord record;

	if (!rpf_lock_segment(index, chain, BUFFER_LOCK_EXCLUSIVE, &record))
		rpf_corrupted(index, block, RPF_DANGLING_LINK);
	append->segment = record.segment;
	append->spread = spread_with(&record.segment, append->leaf.spread, append->entry.radius);
	if (!isfinite(append->spread) || !isfinite(append->entry.radius))
		rpf_corrupted(index, block, "leaf has an invalid code");

	append->overflows = record.segment.count == record.segment.capacity;
	if (append->overflows)
	{
		rpf_unlock_page(&index->pager);
		append->overflow = write_overflow(index, append);
	}
	else
	{
		rpf_push_entry(&index->meta, rpf_edit_page(&index->pager, record.stored.bytes),
					   append->member, &append->entry);
		rpf_log_and_unlock_page(&index->pager);
	}
}

/* Returns false if a segment was to be linked in, but another has been since the leaf was read. */
static bool
update_leaf(RpfIndex *index, const Append *append)
{
	RpfRecord record;
	RpfV1Leaf *leaf;

	if (!append->overflows && append->entry.radius <= append->leaf.radius &&
		fabsf(append->spread - append->leaf.spread) <= SPREAD_TOLERANCE * append->leaf.spread)
		return true;
	rpf_lock_kept_branch(index, append->branch, BUFFER_LOCK_EXCLUSIVE, &record);
	if (append->overflows &&
		!rpf_links_equal(record.leaf.newest_segment, append->leaf.newest_segment))
	{
		rpf_unlock_page(&index->pager);
		return false;
	}
	leaf = rpf_edit_page(&index->pager, record.stored.bytes);
	if (append->overflows)
		leaf->newest_segment = append->overflow;
	if (append->entry.radius > leaf->radius)
		leaf->radius = append->entry.radius * RADIUS_HEADROOM;
	leaf->spread = append->spread;
	rpf_log_and_unlock_page(&index->pager);
	return true;
}

/*
 * Other inserts work on the leaf at the same time, and only one page can be locked. So this takes
 * three steps, each of which stays right whatever happened after the one before:
 *
 * 1. Read the leaf. Its centre never changes, and the switch lock keeps it and its segments.
 * 2. Add the row to the segment that was then the newest. If that no longer is, it is still in the
 *    chain. If it is full, write a new one, which nobody else can see yet.
 * 3. Bring the leaf up to date. The radius only grows, so one that was enough in step 1 still is.
 *    The spread only guides searches, so a lost update to it is harmless. A new segment is linked
 *    in only in front of the one that it names, or else it would cut another insert's out.
 *
 * The row goes in before the leaf's radius covers it. No snapshot can see the row in between, and
 * after a crash there none ever will.
 */
bool
rpf_leaf_append(RpfIndex *index, const RpfBranch *branch, const RpfMember *member, int64 *rows)
{
	Append append;
	RpfLinks unused = {&append.overflow, 1, 1};
	RpfRecord record;
	RpfChain chain;

	*rows = 1;
	if (rpf_link_is_null(branch->link))
		return rpf_start_leaf(index, branch, member);
	rpf_lock_kept_branch(index, branch, BUFFER_LOCK_SHARE, &record);
	append.branch = branch;
	append.member = member;
	append.leaf = record.leaf;
	chain = rpf_leaf_chain(&record);
	rpf_encode_entry(&index->meta, &record.leaf.centre, &member->code, &append.entry);
	rpf_unlock_page(&index->pager);

	add_to_segment(index, &append, &chain);
	*rows += (int64) append.segment.older_rows + append.segment.count;
	if (update_leaf(index, &append))
		return true;
	rpf_free_records(&index->pager, &unused);
	return false;
}

static void
move_entry(const RpfSegmentView *segment, int from, int to)
{
	uint8 columns[RPF_MAX_COLUMN_BYTES];
	RpfShortCode code;

	((RpfPackedId *) segment->rows)[to] = segment->rows[from];
	rpf_get_entry(segment, from, &code);
	rpf_put_entry(segment, to, &code);
	rpf_planes_get(segment->columns, from, columns);
	rpf_planes_put(segment->columns, to, columns);
}

static bool
is_among(const RpfRowIds *sorted, RpfPackedId packed)
{
	RpfRowId id = rpf_unpack_id(packed);

	return RPF_FIND(sorted, &id, rpf_compare_ids) != NULL;
}

/* The copy spares most segments an exclusive lock. Rows that came after it are not dead. */
void
rpf_segment_remove(RpfIndex *index, RpfLink link, const RpfSegmentView *copy, const RpfRowIds *dead)
{
	bool has_dead_row = false;
	RpfRecord record;
	RpfV1Segment *segment;
	RpfSegmentView view;

	for (int i = 0; i < copy->count && !has_dead_row; i++)
		has_dead_row = is_among(dead, copy->rows[i]);
	if (!has_dead_row)
		return;
	if (!rpf_lock_record(index, link, BUFFER_LOCK_EXCLUSIVE, &record))
		rpf_corrupted(index, link.block, RPF_DANGLING_LINK);
	segment = rpf_edit_page(&index->pager, record.stored.bytes);
	view = rpf_view_segment(&index->meta, segment);
	for (int i = segment->count - 1; i >= 0; i--)
		if (is_among(dead, view.rows[i]))
			move_entry(&view, --segment->count, i);
	rpf_log_and_unlock_page(&index->pager);
}
