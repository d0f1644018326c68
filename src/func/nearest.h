/* A query's nearest rows, with their true distances. */
#ifndef RPF_NEAREST_H
#define RPF_NEAREST_H

#include "func/inspect.h"

typedef struct RpfNeighbour
{
	ItemPointerData ctid;
	double distance;
} RpfNeighbour;

typedef RPF_ARRAY(RpfNeighbour) RpfNeighbours;

/* A query, and the rows that its answers leave out, sorted by the addresses that the index has. */
typedef struct RpfQuestion
{
	RpfVector vector;
	const ItemPointerData *left_out;
	size_t left_out_count;
	RpfKey key; /* that its answers have, if the index has one */
} RpfQuestion;

/* The request for a question's first rows. The question must last. */
extern RpfRequest rpf_list_request(const RpfMeta *meta, const RpfQuestion *question, int64 rows,
								   RpfSearchGoal goal);

/* Finds up to k, nearest first. */
extern void rpf_find_nearest(RpfInspection *inspection, const RpfQuestion *question, int k,
							 RpfSearchGoal goal, RpfNeighbours *neighbours);

#endif
