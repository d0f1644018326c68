/* The heavyweight locks that order writers. Scans take none. docs/storage.md has the argument. */
#ifndef RPF_LOCKS_H
#define RPF_LOCKS_H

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

static inline void
rpf_let_go(RpfIndex *index, RpfLock lock, int tree, LOCKMODE mode)
{
	ItemPointerData tag = rpf_lock_tag(lock, tree);

	UnlockTuple(index->relation, &tag, mode);
}

#endif
