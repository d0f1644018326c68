/* The heavyweight locks that order writers. Scans take none. docs/storage.md has the argument. */
#ifndef RPF_LOCKS_H
#define RPF_LOCKS_H

#include "miscadmin.h"
#include "storage/lmgr.h"

#include "storage/index.h"

typedef enum RpfLock
{
	/* Of a tree. Shared from an inserter's descent to its append; exclusive to switch a link. */
	RPF_LOCK_SWITCH = 1,
	/* Of a tree. Exclusive to remove anything from it; shared to see it keep its records. */
	RPF_LOCK_RESHAPE,
	/* Of the index, with tree 0. */
	RPF_LOCK_FRAME,
	RPF_LOCK_CALIBRATION
} RpfLock;

#define RPF_FIRST_POLL_MICROSECONDS 20L
#define RPF_LAST_POLL_MICROSECONDS 5000L

/* They appear in pg_locks as tuple locks on the index. */
static inline ItemPointerData
rpf_lock_tag(RpfLock lock, int tree)
{
	return rpf_id_pointer(rpf_id(RPF_LISTS + tree, lock));
}

static inline void
rpf_acquire(RpfIndex *index, RpfLock lock, int tree, LOCKMODE mode)
{
	ItemPointerData tag = rpf_lock_tag(lock, tree);

	LockTuple(index->relation, &tag, mode);
}

static inline bool
rpf_try_acquire(RpfIndex *index, RpfLock lock, int tree, LOCKMODE mode)
{
	ItemPointerData tid = rpf_lock_tag(lock, tree);
	LOCKTAG tag;

	SET_LOCKTAG_TUPLE(tag, index->relation->rd_lockInfo.lockRelId.dbId,
					  index->relation->rd_lockInfo.lockRelId.relId, ItemPointerGetBlockNumber(&tid),
					  ItemPointerGetOffsetNumber(&tid));
	return LockAcquire(&tag, mode, false, true) != LOCKACQUIRE_NOT_AVAIL;
}

/*
 * Waiting in a lock's queue would cancel an autovacuum that holds it, and so could keep a long
 * repair from ever ending. No deadlock can hide here: whoever holds a switch lock waits for no
 * other of these locks, and whoever holds a reshape lock only for a switch lock.
 */
static inline void
rpf_share_by_polling(RpfIndex *index, RpfLock lock, int tree)
{
	long pause = RPF_FIRST_POLL_MICROSECONDS;

	while (!rpf_try_acquire(index, lock, tree, ShareLock))
	{
		CHECK_FOR_INTERRUPTS();
		pg_usleep(pause);
		pause = Min(2 * pause, RPF_LAST_POLL_MICROSECONDS);
	}
}

static inline void
rpf_let_go(RpfIndex *index, RpfLock lock, int tree, LOCKMODE mode)
{
	ItemPointerData tag = rpf_lock_tag(lock, tree);

	UnlockTuple(index->relation, &tag, mode);
}

#endif
