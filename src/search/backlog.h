/*
 * The rows that a search has scanned. One that fails this round's threshold may pass a later one's,
 * so they are kept while there is room, and after that the most promising.
 */
#ifndef RPF_BACKLOG_H
#define RPF_BACKLOG_H

#include "forest/leaf_scan.h"

#define RPF_BACKLOG_ROW_BYTES (2 * sizeof(float) + sizeof(RpfPackedId))

/* It starts zeroed, and can be used again. */
typedef struct RpfBacklog
{
	RpfScannedRows rows;
	RPF_ARRAY(uint64) taken; /* a bit for each of those */
	size_t most_rows;
	size_t room;	  /* that this search has made the arrays take, up to that */
	RpfSieve horizon; /* rows that fail it have been forgotten */
} RpfBacklog;

extern void rpf_backlog_start(RpfBacklog *backlog, size_t most_rows);

static inline bool
rpf_is_taken(const RpfBacklog *backlog, size_t position)
{
	return position / 64 < backlog->taken.count &&
		   (backlog->taken.items[position / 64] >> position % 64 & 1) != 0;
}

static inline void
rpf_mark_taken(RpfBacklog *backlog, size_t position)
{
	while (backlog->taken.count <= position / 64)
		*RPF_APPEND(&backlog->taken) = 0;
	backlog->taken.items[position / 64] |= UINT64CONST(1) << position % 64;
}

/* Of a row that has been marked. */
static inline void
rpf_clear_taken(RpfBacklog *backlog, size_t position)
{
	backlog->taken.items[position / 64] &= ~(UINT64CONST(1) << position % 64);
}

/*
 * Call this after appending rows from a position on. Returns the position of those that it keeps.
 * If that is lower, all the rows have moved, and none of them is taken.
 */
extern size_t rpf_backlog_admit(RpfBacklog *backlog, size_t first);

/* Rows wait until they are taken. About so many of them have estimates up to the result. */
extern float rpf_estimate_of_waiting_rows(const RpfBacklog *backlog, size_t rows);

/* Those whose estimates are at most that. */
extern size_t rpf_count_waiting_rows(const RpfBacklog *backlog, float limit);

extern void rpf_backlog_free(RpfBacklog *backlog);

#endif
