/*
 * Finds candidates for the ranking: it takes leaves from the frontier, and bounds the distances of
 * those of their rows that may matter, by their codes in the store. No row is handed over twice.
 */
#ifndef RPF_COLLECT_H
#define RPF_COLLECT_H

#include "search/frontier.h"
#include "search/ranking.h"
#include "search/request.h"

typedef struct RpfCollector RpfCollector;

extern RpfCollector *rpf_collector_create(RpfIndex *index, RpfRanking *ranking);

/* Forget all rows. Both arguments must last; the query need not be prepared until the next call. */
extern void rpf_collector_start(RpfCollector *collector, const RpfRequest *request,
								const RpfQuery *query);

/* Start from the roots of the first few trees. The rows found so far stay found. */
extern void rpf_collector_descend(RpfCollector *collector, int trees, RpfLeafOrder order);

/*
 * One round: make sure that the ranking has the `wanted` nearest rows that it has not consumed.
 * Returns false if it now has all the rows that the request could want.
 */
extern bool rpf_collect_nearest(RpfCollector *collector, int64 wanted, RpfThresholds thresholds);

/* The paper's Algorithm 3: give the ranking every row of the first few leaves. */
extern void rpf_collect_leaves(RpfCollector *collector, int64 leaves);

/* How many it has scanned since the start. */
extern int64 rpf_collector_leaves(const RpfCollector *collector);

#endif
