/*
 * A page of zeros may be one that the file has just been extended by, or one that a disk has lost.
 * A pass over the store cannot tell which, but the first tree and the lists can: no row's id leads
 * to a new page.
 */
#ifndef RPF_BLANK_PAGES_H
#define RPF_BLANK_PAGES_H

#include "forest/selection.h"

typedef RPF_ARRAY(BlockNumber) RpfBlankPages; /* in ascending order */

/* Reports damage if one of the pages should hold a wanted row. With any page, it reads those. */
extern void rpf_verify_blank_pages(RpfIndex *index, RpfSelection selection,
								   const RpfBlankPages *pages);

#endif
