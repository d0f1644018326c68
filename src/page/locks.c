#include "postgres.h"

#include "storage/lock.h"

#include "compat.h"
#include "page/locks.h"

#define FIRST_POLL_MICROSECONDS 20L
#define LAST_POLL_MICROSECONDS 5000L

/*
 * They appear in pg_locks as tuple locks on the index. The server's own functions for those change
 * their arguments from one version to the next, and do no more than this.
 */
static LOCKTAG
tag_of(Relation index, RpfLock lock)
{
	LockRelId relation = index->rd_lockInfo.lockRelId;
	LOCKTAG tag;

	SET_LOCKTAG_TUPLE(tag, relation.dbId, relation.relId, lock.tree - RPF_FIRST_TREE, lock.kind);
	return tag;
}

static bool
acquire(Relation index, RpfLock lock, LOCKMODE mode, bool waits)
{
	LOCKTAG tag = tag_of(index, lock);

	RPF_ASSERT_NO_PAGE_LOCKED();
	return LockAcquire(&tag, mode, false, !waits) != LOCKACQUIRE_NOT_AVAIL;
}

static void
release(Relation index, RpfLock lock, LOCKMODE mode)
{
	LOCKTAG tag = tag_of(index, lock);

	LockRelease(&tag, mode, false);
}

void
rpf_acquire_lock(Relation index, RpfLock lock)
{
	acquire(index, lock, ExclusiveLock, true);
}

bool
rpf_try_lock(Relation index, RpfLock lock)
{
	return acquire(index, lock, ExclusiveLock, false);
}

void
rpf_release_lock(Relation index, RpfLock lock)
{
	release(index, lock, ExclusiveLock);
}

/* The loop ends when the holder is done, and no holder waits for a backend that holds nothing. */
void
rpf_share_lock(Relation index, RpfLock lock)
{
	long pause = FIRST_POLL_MICROSECONDS;

	while (!acquire(index, lock, ShareLock, false))
	{
		CHECK_FOR_INTERRUPTS();
		pgstat_report_wait_start(rpf_wait_event("RpforestTreeLock"));
		pg_usleep(pause);
		pgstat_report_wait_end();
		pause = Min(2 * pause, LAST_POLL_MICROSECONDS);
	}
}

void
rpf_release_shared_lock(Relation index, RpfLock lock)
{
	release(index, lock, ShareLock);
}
