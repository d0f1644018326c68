/*
 * The crowds that an approximate search has met. Their rows all tie, so a round needs only as many
 * from each as it wants in all.
 */
#ifndef RPF_CROWDS_H
#define RPF_CROWDS_H

#include "search/frontier_methods.h"

typedef struct RpfCrowds RpfCrowds;

/* Asks whether the search has a row already. */
typedef struct RpfKnownRows
{
	bool (*has)(void *argument, RpfRowId id);
	void *argument;
} RpfKnownRows;

extern RpfCrowds *rpf_crowds_create(RpfIndex *index, RpfKnownRows known);
extern void rpf_crowds_clear(RpfCrowds *crowds);
extern void rpf_crowds_add(RpfCrowds *crowds, RpfFrontier *frontier, const RpfTakenLeaf *leaf);

/* Each crowd is to give this many more rows in the coming round, if they pass its sieve. */
extern void rpf_crowds_begin_round(RpfCrowds *crowds, int64 rows);

/*
 * Append the rows that the crowds owe. If one has been replaced, the frontier covers its successor.
 */
extern void rpf_crowds_draw(RpfCrowds *crowds, RpfSieve sieve, RpfScannedRows *rows);

/* Whether any that passes the sieve has rows that it has not given. */
extern bool rpf_crowds_have_more(const RpfCrowds *crowds, RpfSieve sieve);

#endif
