/* How the share of rows that pass a search's tests changes as the search goes outwards. */
#ifndef RPF_DENSITY_H
#define RPF_DENSITY_H

#include "forest/selection.h"

/* Each has at least twice the rows of the one before, so the oldest has an eighth or less. */
#define RPF_MILESTONES 4

typedef struct RpfMilestone
{
	int64 tested;
	int64 passed;
} RpfMilestone;

/* The last few, oldest first. Zeroed, it is of a search that has met no row. */
typedef struct RpfMilestones
{
	RpfMilestone items[RPF_MILESTONES];
} RpfMilestones;

/* Call this after each leaf. Returns whether that has reached another. */
static inline bool
rpf_note_milestone(RpfMilestones *milestones, const RpfSelection *selection)
{
	RpfMilestone *items = milestones->items;

	if (selection->tested <= 2 * items[RPF_MILESTONES - 1].tested)
		return false;
	memmove(items, items + 1, sizeof(RpfMilestone) * (RPF_MILESTONES - 1));
	items[RPF_MILESTONES - 1] = (RpfMilestone){selection->tested, selection->passed};
	return true;
}

static inline RpfDensity
rpf_density(const RpfMilestones *milestones, const RpfSelection *selection)
{
	const RpfMilestone *first = milestones->items;

	while (first->tested == 0 && first < milestones->items + RPF_MILESTONES - 1)
		first++;
	return (RpfDensity){rpf_passing_share(selection->passed, selection->tested),
						rpf_passing_share(first->passed, first->tested)};
}

#endif
