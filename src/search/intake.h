/*
 * From scanned rows to candidates. It bounds the distances of the rows that may matter, best first,
 * by their codes in the store, and lowers the limit as it goes. No row is handed over twice.
 */
#ifndef RPF_INTAKE_H
#define RPF_INTAKE_H

#include "search/backlog.h"
#include "search/ranking.h"
#include "search/request.h"

/* It starts zeroed but for the first two fields, and can be used again. */
typedef struct RpfIntake
{
	RpfIndex *index;
	RpfRanking *ranking;

	/* For the owner to set, and to append to. */
	double cutoff; /* no row of a higher score is wanted in any round */
	float sigmas;
	bool puts_rows_back; /* whose bounds lie beyond the limit; an exact search must not */
	RpfBacklog backlog;

	/* For the owner to read. */
	size_t wanted; /* by this round */
	RpfQueue best; /* the lowest scores of the waiting candidates, the highest on top */
	double limit;  /* no code of a higher score belongs to a row that is wanted */
	int64 entries; /* that have been scanned */
	int64 bounded;
	int64 memory;
	int64 memory_used; /* besides the backlog's */

	const RpfRequest *request;
	const RpfQuery *query;

	uint64 earlier_slow_reads;
	RpfQueue shortlist; /* positions of rows that have passed, by estimate; empty between rounds */
	size_t most_shortlisted; /* at once, in this search */
	struct seen_hash *seen;	 /* the rows that were taken, since each tree lists every row */
	float code_error;		 /* the largest among them */
} RpfIntake;

/* Forget all rows. The arguments must last; the query need not be prepared until a round begins. */
extern void rpf_intake_start(RpfIntake *intake, const RpfRequest *request, const RpfQuery *query);
extern void rpf_intake_release(RpfIntake *intake);

/* The round is for the rows up to a rank. */
extern void rpf_intake_begin_round(RpfIntake *intake, int64 rank);

/* Shortlist the rows of earlier rounds, or those from a position on, and take the likely ones. */
extern void rpf_take_old_rows(RpfIntake *intake);
extern void rpf_take_new_rows(RpfIntake *intake, size_t first);

/* Empty the shortlist, taking the rows that the limit still allows. */
extern void rpf_take_possible_rows(RpfIntake *intake);

/* Bound a row's distance and hand it to the ranking, unless another leaf had it first. */
extern void rpf_take_row(RpfIntake *intake, size_t position);

/* The same for rows that no leaf will give. It needs no round. */
extern void rpf_take_listed_rows(RpfIntake *intake, const RpfRowIds *ids);

/* Its argument is an intake. */
extern bool rpf_has_seen(void *intake, RpfRowId id);

/* Whether the round has as many candidates as it wants, all inside the cutoff. */
static inline bool
rpf_has_enough(const RpfIntake *intake)
{
	return intake->best.pqueue.count == intake->wanted;
}

static inline bool
rpf_is_out_of_memory(const RpfIntake *intake)
{
	return intake->memory_used + (int64) (intake->backlog.room * RPF_BACKLOG_ROW_BYTES) >
		   intake->memory;
}

static inline RpfSieve
rpf_threshold_sieve(const RpfIntake *intake)
{
	return (RpfSieve){intake->sigmas, (float) intake->limit};
}

#endif
