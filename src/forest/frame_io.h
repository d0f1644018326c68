/* Storing and loading the frame. All but the first need index->meta to name one. */
#ifndef RPF_FRAME_IO_H
#define RPF_FRAME_IO_H

#include "forest/index.h"

#define RPF_BAD_FRAME "frame is missing or invalid"

/* The result is linked from nowhere yet. */
extern RpfLink rpf_write_frame(RpfIndex *index, const RpfFrame *frame);

/* The result is in the index's memory context. */
extern RpfFrame *rpf_load_frame(RpfIndex *index);

/* Whether that would succeed. */
extern bool rpf_frame_is_sound(RpfIndex *index);

/* Append the links to the frame's chunks. */
extern void rpf_list_frame_chunks(RpfIndex *index, RpfLinks *links);

#endif
