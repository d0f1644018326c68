/* A query's nearest rows, with their true distances. */
#ifndef RPF_NEAREST_H
#define RPF_NEAREST_H

#include "search/search.h"

typedef struct RpfNeighbour
{
	ItemPointerData ctid;
	double distance;
} RpfNeighbour;

/* Ties go by heap address. */
static inline bool
rpf_is_nearer(const RpfNeighbour *a, const RpfNeighbour *b)
{
	return a->distance != b->distance ? a->distance < b->distance
									  : rpf_tid_number(&a->ctid) < rpf_tid_number(&b->ctid);
}

typedef RPF_ARRAY(RpfNeighbour) RpfNeighbours;

/* A query, and the rows that its answers leave out, sorted by the addresses that the index has. */
typedef struct RpfQuestion
{
	RpfVector vector;
	const ItemPointerData *left_out;
	size_t left_out_count;
	RpfKey key; /* that its answers have, if the index has one */
	bool is_for_any_key;
} RpfQuestion;

/* The request for a question's first rows. The question must last. */
extern RpfRequest rpf_list_request(const RpfMeta *meta, const RpfQuestion *question, int64 rows,
								   RpfSearchGoal goal);

/* Finds up to k, nearest first. */
extern void rpf_find_nearest(RpfSearch *search, const RpfQuestion *question, int k,
							 RpfSearchGoal goal, RpfNeighbours *neighbours);

#endif
