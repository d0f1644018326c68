/*
 * Finds candidates for the ranking, a round at a time. It decides where rows are taken from, which
 * is as a rule the frontiers' leaves, and how far that goes. search/intake.h does the rest.
 */
#ifndef RPF_COLLECT_H
#define RPF_COLLECT_H

#include "search/detours.h"
#include "search/frontier.h"
#include "search/ranking.h"
#include "search/request.h"

typedef struct RpfCollector RpfCollector;

extern RpfCollector *rpf_collector_create(RpfIndex *index, RpfRanking *ranking);

/* Forget all rows. The arguments must last; the query need not be prepared until the next call. */
extern void rpf_collector_start(RpfCollector *collector, const RpfRequest *request,
								const RpfQuery *query, RpfSelection *selection);

/* Hand these rows to the ranking, for a search that will not descend. */
extern void rpf_collect_rows(RpfCollector *collector, const RpfRowIds *ids);

/* Start from the roots of the first few trees. The rows found so far stay found. */
extern void rpf_collector_descend(RpfCollector *collector, int trees, RpfLeafOrder order);

typedef enum RpfHaul
{
	RPF_HAUL_ENOUGH,
	RPF_HAUL_ALL,	  /* the ranking has all the rows that the request could want */
	RPF_HAUL_TOO_MUCH /* for work_mem; the ranking may lack some of the nearest */
} RpfHaul;

/* One round: make sure that the ranking has the nearest rows up to a rank. */
extern RpfHaul rpf_collect_nearest(RpfCollector *collector, int64 rank);

/* The paper's Algorithm 3: give the ranking every row of the first few leaves. */
extern RpfHaul rpf_collect_leaves(RpfCollector *collector, int64 leaves);

/* Give back the memory of its rows. It collects no more until the next start. */
extern void rpf_collector_release(RpfCollector *collector);

/* Since the start. */
extern RpfEffort rpf_collector_effort(const RpfCollector *collector);

/* About the fewest rows within the cutoff that are yet to be bounded, if leaves give estimates. */
extern int64 rpf_collector_rows_ahead(const RpfCollector *collector);

#endif
