/*
 * Puts candidates in the operator's order. Their bounds decide where they can; where two overlap,
 * the true distance is computed from the table.
 */
#ifndef RPF_RANKING_H
#define RPF_RANKING_H

#include "core/query.h"
#include "growable.h"
#include "table/reader.h"

typedef struct RpfCandidate
{
	double lower; /* both are the true distance once it is measured */
	double upper;
	float score; /* as in RpfBounds */
	ItemPointerData tid;
	bool is_measured;
	bool is_screened;
} RpfCandidate;

typedef RPF_ARRAY(RpfCandidate) RpfCandidates;

/* Heap addresses, as rpf_tid_number() gives them. */
typedef RPF_ARRAY(uint64) RpfTidNumbers;

typedef struct RpfRanking RpfRanking;

extern RpfRanking *rpf_ranking_create(RpfTableReader *table);

/* Forget all candidates. Rows are measured against the query that the table is aimed at. */
extern void rpf_ranking_start(RpfRanking *ranking);

extern void rpf_ranking_add(RpfRanking *ranking, RpfCandidate candidate);
extern void rpf_ranking_add_bounded(RpfRanking *ranking, ItemPointerData tid,
									const RpfBounds *bounds);

/* Add a row that has failed the filter already, or is not visible. */
extern void rpf_ranking_add_unwanted(RpfRanking *ranking, RpfCandidate candidate);

/* Compute the true distance. Returns false if the row is not visible, or is filtered out. */
extern bool rpf_ranking_measure(RpfRanking *ranking, RpfCandidate *candidate);

/*
 * The nearest candidate that passes the filter and is no nearer than a visible one returned before.
 * Returns false once `quota` candidates have been consumed, or none is waiting.
 */
extern bool rpf_ranking_next(RpfRanking *ranking, int64 quota, RpfCandidate *next);

/* The candidates that have taken a rank: those returned, filtered out or found invisible. */
extern int64 rpf_ranking_consumed(const RpfRanking *ranking);

/* The candidates that are waiting, in no order. */
extern size_t rpf_ranking_waiting(const RpfRanking *ranking);
extern float rpf_ranking_waiting_score(const RpfRanking *ranking, size_t number);

/* Move the misses to an array that is empty. They are measured. */
extern void rpf_ranking_take_misses(RpfRanking *ranking, RpfCandidates *into);

/* What is left when a search goes on by other means. */
typedef struct RpfHandover
{
	RpfTidNumbers settled; /* rows that have been returned, or screened in any way; sorted */
	RpfTidNumbers passed;  /* those of them that have passed, and not been returned */
	double last_distance;  /* a nearer row is a miss */
} RpfHandover;

/* The ranking is empty afterwards, and has given its memory back. */
extern RpfHandover rpf_ranking_hand_over(RpfRanking *ranking);

/* Sort measured candidates by distance and then heap position, last first. */
extern void rpf_sort_last_first(RpfCandidates *candidates);

#endif
