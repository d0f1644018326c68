/* Finding the copies of one row among a source's rows, and writing them as a leaf. */
#ifndef RPF_COPIES_H
#define RPF_COPIES_H

#include "shape/subtree.h"

/* Whether more than half of a batch has one code. *copy then has that, in the current context. */
extern bool rpf_is_mostly_copies(const RpfBatch *batch, RpfMember *copy);

/* Sorted. */
extern RpfRowIds rpf_rows_other_than(RpfRowSource *source, const RpfMember *copy);

/* The source has `count` rows with the copy's code. */
extern RpfSubtree rpf_write_copies(RpfBuilder *builder, RpfRowSource *source, const RpfMember *copy,
								   int64 count, uint32 tier);

#endif
