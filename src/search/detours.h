/* When a search should leave its trees for something that takes its rows in bulk. */
#ifndef RPF_DETOURS_H
#define RPF_DETOURS_H

#include "forest/selection.h"

/* What a search has done so far. */
typedef struct RpfEffort
{
	int64 leaves;
	int64 entries; /* wanted rows that those have given */
	int64 bounded;
	double rows; /* in the trees that it searches */
	const RpfSelection *selection;
} RpfEffort;

/* For an exact search: whether a pass over the store is the better way on. */
extern bool rpf_prefers_store(RpfIndex *index, const RpfEffort *effort);

/* What a round is to find. */
typedef struct RpfRoundGoal
{
	double rank;   /* among the wanted rows */
	double recall; /* one for an exact search */
} RpfRoundGoal;

/* How many wanted rows it would pay to look up through the roster; zero if it is not worth it. */
extern size_t rpf_worth_of_roster(const RpfIndex *index, const RpfEffort *effort,
								  RpfRoundGoal goal);

/* These two are in nanoseconds, on a cached index. The first is to find the share that passes. */
extern double rpf_roster_time(double rows, double share, double dimensions);
extern double rpf_cost_of_effort(const RpfIndex *index, const RpfEffort *effort);

#endif
