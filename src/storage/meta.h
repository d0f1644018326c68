/* The metapage and the frame. */
#ifndef RPF_META_H
#define RPF_META_H

#include "storage/index.h"

/* Write block 0 of an empty fork. */
extern void rpf_create_meta(Relation relation, ForkNumber fork, const RpfMeta *meta);

/* Allocate a handle in the current context, without reading the metapage. */
extern RpfIndex *rpf_attach(Relation relation);

extern RpfIndex *rpf_open(Relation relation);

/* Refresh index->meta, and load the frame if there now is one. */
extern void rpf_read_meta(RpfIndex *index);

/* Lock the metapage and return it for editing. rpf_commit_meta() also refreshes index->meta. */
extern RpfMeta *rpf_edit_meta(RpfIndex *index);
extern void rpf_commit_meta(RpfIndex *index, const RpfMeta *edited);

/*
 * Make upkeep due, unless it was when the metapage was last read. Call it before a change. An
 * inserter must have done that reading under its switch lock: a cleanup that begins later then
 * waits for the change, and sees it.
 */
extern void rpf_note_change(RpfIndex *index);

/* Upkeep counts as done only if no change was noted between these two. */
extern void rpf_begin_upkeep(RpfIndex *index);
extern void rpf_end_upkeep(RpfIndex *index);

/* Give an index its frame. The caller holds RPF_LOCK_FRAME, or is building the index. */
extern void rpf_publish_frame(RpfIndex *index, const RpfFrame *frame, float spacing);

/* Whether the frame that a metapage names can be loaded, for callers that must not fail. */
extern bool rpf_frame_is_sound(RpfIndex *index, const RpfMeta *meta);

/* Append the links to the chunks of the frame, if there is one. */
extern void rpf_frame_chunks(RpfIndex *index, RpfLinks *links);

/* Where this backend last wrote in an area. The address lasts until the next lock is taken. */
extern BlockNumber *rpf_target_block(RpfIndex *index, RpfArea area);

static inline RpfLink
rpf_root(const RpfIndex *index, int tree)
{
	return index->meta.roots[RPF_LISTS + tree];
}

#endif
