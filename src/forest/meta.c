#include "postgres.h"

#include "forest/decode.h"
#include "forest/frame_io.h"
#include "forest/meta.h"
#include "page/locks.h"
#include "page/space.h"

/* So that few inserts have to widen the extent. */
#define EXTENT_HEADROOM 1.02F

/* Up to here cuts are the default: margins rule out much, also in an exact search. */
#define MAX_DIMENSIONS_BY_CUTS 64

/*
 * Leaves of centres are built far smaller. One that is split costs a search more than a long one.
 */
#define CENTRES_LEAF_SIZE 1024

StaticAssertDecl(RPF_FIRST_TREE + RPF_LISTS == 0, "each list needs locks of its own");

void
rpf_create_meta(Relation relation, ForkNumber fork, const RpfMeta *options)
{
	RpfMeta meta = *options;
	PGAlignedBlock page;

	meta.version = RPF_FORMAT_VERSION;
	rpf_init_page(page.data);
	rpf_encode_meta(&meta, page.data);
	rpf_create_metapage(relation, fork, page.data);
}

RpfIndex *
rpf_attach(Relation relation)
{
	RpfIndex *index = palloc0(sizeof(RpfIndex));

	index->relation = index->pager.relation = relation;
	index->context = CurrentMemoryContext;
	return index;
}

RpfIndex *
rpf_open(Relation relation)
{
	RpfIndex *index = rpf_attach(relation);

	rpf_read_meta(index);
	return index;
}

/* Lock the metapage and decode it. Returns a description of any damage, with nothing locked. */
static const char *
try_lock_meta(RpfIndex *index, int mode, char **page)
{
	const char *problem;
	uint32 version;

	*page = rpf_lock_page(&index->pager, RPF_META_BLOCK, mode);
	if (*page == NULL)
		return "metapage is missing";
	if (rpf_is_unreadable_format(*page, &version))
		ereport(
			ERROR,
			(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			 errmsg("index \"%s\" has format version %u, but this rpforest reads versions %d to %d",
					RelationGetRelationName(index->relation), version, RPF_LEAST_FORMAT_VERSION,
					RPF_FORMAT_VERSION),
			 errhint("Install the release of rpforest that wrote it, or REINDEX it.")));
	problem = PageIsNew(*page) ? "metapage is missing" : rpf_decode_meta(*page, &index->meta);
	if (problem != NULL)
		rpf_unlock_page(&index->pager);
	return problem;
}

static char *
lock_meta(RpfIndex *index, int mode)
{
	char *page;
	const char *problem = try_lock_meta(index, mode, &page);

	if (problem != NULL)
		rpf_corrupted(index, RPF_META_BLOCK, problem);
	return page;
}

static bool
lacks_its_frame(const RpfIndex *index)
{
	return index->frame == NULL && !rpf_link_is_null(index->meta.frame);
}

static void
load_new_frame(RpfIndex *index)
{
	if (lacks_its_frame(index))
		index->frame = rpf_load_frame(index);
}

void
rpf_read_meta(RpfIndex *index)
{
	lock_meta(index, BUFFER_LOCK_SHARE);
	rpf_unlock_page(&index->pager);
	load_new_frame(index);
}

const char *
rpf_try_read_meta(RpfIndex *index, BlockNumber *block)
{
	char *page;
	const char *problem = try_lock_meta(index, BUFFER_LOCK_SHARE, &page);

	*block = RPF_META_BLOCK;
	if (problem != NULL)
		return problem;
	rpf_unlock_page(&index->pager);
	*block = index->meta.frame.block;
	if (lacks_its_frame(index) && !rpf_frame_is_sound(index))
		return RPF_BAD_FRAME;
	load_new_frame(index);
	return NULL;
}

/* A change locks the metapage with this, edits index->meta, and writes that back with the next. */
static char *
begin_change(RpfIndex *index)
{
	return lock_meta(index, BUFFER_LOCK_EXCLUSIVE);
}

static void
finish_change(RpfIndex *index, const char *page)
{
	rpf_encode_meta(&index->meta, rpf_edit_page(&index->pager, page));
	rpf_log_and_unlock_page(&index->pager);
	load_new_frame(index);
}

bool
rpf_switch_root(RpfIndex *index, int tree, RpfLink old, RpfLink new)
{
	char *page = begin_change(index);
	bool is_unchanged = rpf_links_equal(rpf_root(index, tree), old);

	if (is_unchanged)
		index->meta.roots[RPF_LISTS + tree] = new;
	finish_change(index, page);
	return is_unchanged;
}

/* Settle what the options left to the dimensions. */
static void
choose_defaults(RpfMeta *meta)
{
	if (meta->routing == RPF_ROUTING_UNDECIDED)
		meta->routing =
			meta->dimensions > MAX_DIMENSIONS_BY_CUTS ? RPF_ROUTING_CENTRES : RPF_ROUTING_CUTS;
	meta->short_bits = rpf_default_short_bits(rpf_sketch_length(meta->dimensions));
	if (meta->leaf_size == 0)
		meta->leaf_size =
			rpf_has_centres(meta) ? CENTRES_LEAF_SIZE : rpf_default_leaf_size_by_cuts(meta);
	if (meta->leaf_size <= RPF_MAX_BARE_LEAF_SIZE && !rpf_has_centres(meta))
		meta->short_bits = 0;
}

void
rpf_publish_frame(RpfIndex *index, const RpfFrame *frame, float spacing)
{
	RpfLink link = rpf_write_frame(index, frame);
	char *page = begin_change(index);
	RpfMeta *meta = &index->meta;

	meta->frame = link;
	meta->dimensions = frame->dimensions;
	meta->spacing = spacing;
	choose_defaults(meta);
	finish_change(index, page);
}

void
rpf_publish_examples(RpfIndex *index, const RpfStoredExamples *examples)
{
	char *page = begin_change(index);

	index->meta.examples = *examples;
	finish_change(index, page);
}

static bool
covers(RpfExtent extent, const RpfRowCode *point)
{
	return point->norm <= extent.max_norm && point->error <= extent.max_error;
}

static void
widen(RpfExtent *extent, const RpfRowCode *point)
{
	if (point->norm > extent->max_norm)
		extent->max_norm = point->norm * EXTENT_HEADROOM;
	if (point->error > extent->max_error)
		extent->max_error = point->error * EXTENT_HEADROOM;
}

/*
 * While the caller holds its lock the recent extent only grows, and the extent is never narrowed to
 * less than that. So if an old reading of both covers the row, the present one does.
 */
void
rpf_widen_extent(RpfIndex *index, const RpfRowCode *point)
{
	RpfMeta *meta = &index->meta;
	char *page;

	if (covers(meta->extent, point) && covers(meta->recent_extent, point))
		return;
	page = begin_change(index);
	widen(&meta->extent, point);
	widen(&meta->recent_extent, point);
	finish_change(index, page);
}

/* The lock waits for the inserts that have read the old one, whose rows are then in the store. */
void
rpf_restart_recent_extent(RpfIndex *index)
{
	RpfLock lock = rpf_switch_lock(rpf_tree_for(RPF_ROW_POINT));
	char *page;

	rpf_acquire_lock(index->relation, lock);
	page = begin_change(index);
	index->meta.recent_extent = (RpfExtent){0};
	finish_change(index, page);
	rpf_release_lock(index->relation, lock);
}

void
rpf_narrow_extent(RpfIndex *index, RpfExtent found)
{
	char *page = begin_change(index);

	index->meta.extent = index->meta.recent_extent;
	rpf_extend(&index->meta.extent, found.max_norm, found.max_error);
	finish_change(index, page);
}

void
rpf_record_build(RpfIndex *index, RpfExtent extent, uint64 rows_with_points)
{
	char *page = begin_change(index);

	index->meta.extent = index->meta.recent_extent = extent;
	index->meta.rows_added = rows_with_points;
	index->meta.upkeep = RPF_UPKEEP_DONE; /* by the time anyone else can see the index */
	finish_change(index, page);
}

void
rpf_count_turnover(RpfIndex *index, RpfTurnover turnover)
{
	char *page = begin_change(index);

	index->meta.rows_added += turnover.added;
	index->meta.rows_removed += turnover.removed;
	finish_change(index, page);
}

void
rpf_count_strays(RpfIndex *index, int64 strays)
{
	char *page = begin_change(index);

	index->meta.strays = Max(0, Min(index->meta.strays + strays, PG_UINT32_MAX));
	finish_change(index, page);
}

void
rpf_store_calibration(RpfIndex *index, const RpfCalibration *calibration,
					  const RpfSizeClasses *classes, RpfTurnover covered)
{
	char *page = begin_change(index);
	RpfMeta *meta = &index->meta;

	meta->calibration = *calibration;
	meta->size_classes = *classes;
	meta->rows_added -= Min(meta->rows_added, covered.added);
	meta->rows_removed -= Min(meta->rows_removed, covered.removed);
	finish_change(index, page);
}

void
rpf_store_spacing(RpfIndex *index, float spacing)
{
	char *page = begin_change(index);

	index->meta.spacing = spacing;
	finish_change(index, page);
}

static void
set_upkeep(RpfIndex *index, RpfUpkeep upkeep)
{
	char *page = begin_change(index);

	if (upkeep != RPF_UPKEEP_DONE || index->meta.upkeep == RPF_UPKEEP_BEGUN)
		index->meta.upkeep = upkeep;
	finish_change(index, page);
}

void
rpf_note_change(RpfIndex *index)
{
	if (index->meta.upkeep != RPF_UPKEEP_DUE)
		set_upkeep(index, RPF_UPKEEP_DUE);
}

void
rpf_begin_upkeep(RpfIndex *index)
{
	set_upkeep(index, RPF_UPKEEP_BEGUN);
}

void
rpf_end_upkeep(RpfIndex *index)
{
	set_upkeep(index, RPF_UPKEEP_DONE);
}
