/* The k nearest rows of many queries at once: of every row, which is a graph, or of given ones. */
#ifndef RPF_JOIN_H
#define RPF_JOIN_H

#include "join/share.h"

typedef struct RpfJoinRequest
{
	Relation heap;
	RpfIndex *index;
	const RpfExamples *queries; /* in the type of the rows; NULL for a graph */
	int k;
	RpfSearchGoal goal;
	size_t memory; /* for each process */

	/* Called once for each query that has an answer. Without workers, given ones come in order. */
	void (*take)(void *argument, uint64 label, const RpfAnswer *answer);
	void *argument;
} RpfJoinRequest;

/* It sees the rows of the active snapshot. */
extern void rpf_join(const RpfJoinRequest *request);

#endif
