/* Reading the metapage, and each way of changing it. All of these refresh index->meta. */
#ifndef RPF_META_H
#define RPF_META_H

#include "forest/index.h"

/* Write block 0 of an empty fork, in the newest format. */
extern void rpf_create_meta(Relation relation, ForkNumber fork, const RpfMeta *options);

/* Allocate an index in the current context. The first leaves the metapage unread. */
extern RpfIndex *rpf_attach(Relation relation);
extern RpfIndex *rpf_open(Relation relation);

/* Also loads the frame, if there now is one. */
extern void rpf_read_meta(RpfIndex *index);

/* As that, but returns a description of any damage, and its block, rather than raise an error. */
extern const char *rpf_try_read_meta(RpfIndex *index, BlockNumber *block);

/* Tests and rows are laid out by the catalog's description, so the metapage's must be the same. */
static inline const char *
rpf_columns_problem(const RpfMeta *meta, int column_bytes, bool has_key)
{
	return meta->column_bytes != column_bytes || meta->has_key != has_key
			   ? "metapage does not match the index's columns"
			   : NULL;
}

static inline void
rpf_expect_columns(const RpfIndex *index, int column_bytes, bool has_key)
{
	const char *problem = rpf_columns_problem(&index->meta, column_bytes, has_key);

	if (problem != NULL)
		rpf_corrupted(index, RPF_META_BLOCK, problem);
}

static inline RpfLink
rpf_root(const RpfIndex *index, int tree)
{
	return index->meta.roots[RPF_LISTS + tree];
}

/* Returns false, and changes nothing, if the root is no longer `old`. */
extern bool rpf_switch_root(RpfIndex *index, int tree, RpfLink old, RpfLink new);

/* Give an index its frame. The caller holds RPF_FRAME_LOCK, or is building the index. */
extern void rpf_publish_frame(RpfIndex *index, const RpfFrame *frame, float spacing);

/* The caller holds RPF_FRAME_LOCK. */
extern void rpf_publish_examples(RpfIndex *index, const RpfStoredExamples *examples);

/*
 * Make the extent hold for a row. The caller holds the first tree's switch lock, from before it
 * last read the metapage until the row is in the store.
 */
extern void rpf_widen_extent(RpfIndex *index, const RpfRowCode *point);

/*
 * For VACUUM, which calls the first, finds the extent of the store, and gives that to the second.
 * Rows that its pass missed are covered by the recent extent.
 */
extern void rpf_restart_recent_extent(RpfIndex *index);
extern void rpf_narrow_extent(RpfIndex *index, RpfExtent found);

/* For a build, once its rows are in the store. */
extern void rpf_record_build(RpfIndex *index, RpfExtent extent, uint64 rows_with_points);

/* Rows with points that have come and gone. */
typedef struct RpfTurnover
{
	uint64 added;
	uint64 removed;
} RpfTurnover;

extern void rpf_count_turnover(RpfIndex *index, RpfTurnover turnover);

/* A negative number takes some off the count. */
extern void rpf_count_strays(RpfIndex *index, int64 strays);

/*
 * `covered` is the turnover when the calibration began, which no longer counts. The caller holds
 * RPF_CALIBRATION_LOCK, or is building the index.
 */
extern void rpf_store_calibration(RpfIndex *index, const RpfCalibration *calibration,
								  const RpfSizeClasses *classes, RpfTurnover covered);

extern void rpf_store_spacing(RpfIndex *index, float spacing);

/*
 * Make upkeep due, unless it was when the metapage was last read. Call it before a change. An
 * inserter must have done that reading under its switch lock: a cleanup that begins later then
 * waits for the change, and sees it.
 */
extern void rpf_note_change(RpfIndex *index);

/* Upkeep counts as done only if no change was noted between these two. */
extern void rpf_begin_upkeep(RpfIndex *index);
extern void rpf_end_upkeep(RpfIndex *index);

#endif
