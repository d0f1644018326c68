/* Which rows a search wants, and which of a segment's rows those are. */
#ifndef RPF_SELECTION_H
#define RPF_SELECTION_H

#include "forest/tree.h"

/* Even a bare entry takes this much of a page. */
#define RPF_MAX_SEGMENT_ROWS RPF_ROUND_TO_LANES(BLCKSZ / sizeof(RpfPackedId))

/* It starts zeroed, and can be used again. Its memory is of the context of its first use. */
typedef struct RpfSelection
{
	RpfConditions conditions;
	RpfKeySet keys; /* all of them, unless the conditions name some */

	/* Of the rows of wanted keys that have been met, how many there were and how many passed. */
	int64 tested;
	int64 passed;

	RpfColumnTest key_test;
	RPF_ARRAY(RpfKeyRange) ranges;
	RPF_ARRAY(uint8) key_fields;
} RpfSelection;

/* One more row is taken to have passed, so that a few rows without any are no proof. */
static inline double
rpf_passing_share(int64 passed, int64 tested)
{
	return (double) (passed + 1) / (double) (tested + 1);
}

/* The conditions' arrays must last. */
extern void rpf_selection_start(RpfSelection *selection, const RpfConditions *conditions);

/* What a leaf is scanned for. Zeroed, it takes every row. */
typedef struct RpfLeafSelection
{
	RpfSelection *selection;
	bool is_shared; /* if not, a search enters the leaf only if its one key is wanted */
} RpfLeafSelection;

/* It must have a selection. */
static inline bool
rpf_must_test_keys(RpfLeafSelection leaf)
{
	return leaf.is_shared && leaf.selection->conditions.has_keys;
}

static inline bool
rpf_takes_every_row(RpfLeafSelection leaf)
{
	return leaf.selection == NULL ||
		   (leaf.selection->conditions.test_count == 0 && !rpf_must_test_keys(leaf));
}

/* Mark the wanted rows, as rpf_mark_all() does. Returns how many. */
extern int rpf_mark_wanted_rows(RpfLeafSelection leaf, const RpfSegmentView *segment,
								uint8 marks[RPF_MAX_SEGMENT_ROWS]);

/* List them instead, and start loading their ids for the second of these. */
extern int rpf_find_wanted_rows(RpfLeafSelection leaf, const RpfSegmentView *segment,
								uint16 positions[RPF_MAX_SEGMENT_ROWS]);
extern void rpf_append_rows_at(const RpfSegmentView *segment, const uint16 *positions, int count,
							   RpfRowIds *ids);

/* Start loading what marking a segment's rows will read first. Best called after its slot's. */
extern void rpf_anticipate_columns(RpfLeafSelection leaf, const RpfIndex *index,
								   RpfRecordId segment, const RpfSegmentView *like);

#endif
