/*
 * Queries that search for a recall together: as many of one key as fit the memory. They have the
 * thresholds of a single search, but each node, leaf and row of the table is read once for all.
 * A party does only what is common. A query that needs more is left to search alone.
 */
#ifndef RPF_PARTY_H
#define RPF_PARTY_H

#include "join/share.h"

/* Larger parties share no more, and fall out of the CPU's cache. */
#define RPF_MAX_PARTY 1024

typedef struct RpfParties RpfParties;

extern bool rpf_suits_parties(const RpfIndex *index, const RpfJoinPlan *plan, bool is_graph);
extern RpfParties *rpf_parties_create(RpfShare *share);

/* Answer the queries from `first` up to `end`, in order. */
extern void rpf_answer_in_parties(RpfParties *parties, int64 first, int64 end);

#endif
