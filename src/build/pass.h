/*
 * A pass over a build's store, in which each row chooses a centre, a part under top cuts, or a
 * slice.
 */
#ifndef RPF_BUILD_PASS_H
#define RPF_BUILD_PASS_H

#include "build/build.h"

/*
 * Some blocks of the store, and the choice of each of their rows. Before a row has chosen, it has
 * its centre in the tree before, if that guides it. RPF_NO_CENTRE stands for all else.
 */
typedef struct RpfWindow
{
	RpfPassRules rules;
	RpfKeyRange keys;
	BlockNumber first;
	BlockNumber end;
	bool is_last;
	int slots;							   /* of each block */
	uint16 choices[FLEXIBLE_ARRAY_MEMBER]; /* by block, and then by slot */
} RpfWindow;

/* Ranges of keys that follow each other, and together cover all. */
typedef struct RpfSlices
{
	int count;
	RpfKey lows[RPF_MAX_CHILDREN];
} RpfSlices;

typedef struct RpfSharedPass
{
	const RpfRowSource *rows; /* of the store */
	RpfPassRules rules;
	bool guides_next_tree;
	RpfParcel chooser; /* the centres, the top cuts or the slices */
} RpfSharedPass;

#define RPF_EVERY_ROW ((RpfPassRules){RPF_NO_GUIDE, 1, 0})

extern RpfSharedPass rpf_shared_pass_of(const RpfPass *pass);

/*
 * Run a job for each window, with two parcels more, which gather what it finds. Returns the last
 * window, which lies among the job's parcels.
 */
extern RpfWindow *rpf_share_pass(RpfBuild *build, const RpfSharedPass *pass, RpfJob job,
								 RpfParcel findings[2]);

/* In such a job: call `take` for this process's share of the rows that the pass takes. */
extern void rpf_choose_in_window(RpfBuild *build, RpfTakeRow take, void *argument);

/* Run a pass in the leader of a build, which is the argument and has no workers. */
extern void rpf_pass_alone(const RpfPass *pass, void *argument);

/* Call this after each tree. */
extern void rpf_pass_trace_on(RpfBuild *build);

extern bool rpf_fits_one_window(const RpfBuild *build, const RpfRowSource *rows);

static inline size_t
rpf_window_choices(const RpfWindow *window)
{
	return (size_t) window->slots * (window->end - window->first);
}

static inline size_t
rpf_window_size(const RpfWindow *window)
{
	return sizeof(RpfWindow) + sizeof(uint16) * rpf_window_choices(window);
}

#endif
