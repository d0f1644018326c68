/*
 * The heavyweight locks that order writers. Scans take none. docs/storage.md has the argument.
 *
 * A backend takes a tree's reshape lock before its switch lock, and holds locks of one tree at a
 * time. The holder of a switch, frame or calibration lock waits for none of these. So they cannot
 * deadlock among themselves.
 */
#ifndef RPF_LOCKS_H
#define RPF_LOCKS_H

#include "page/pager.h"

/* Trees are numbered from this on. Those below zero are the lists of forest/description.h. */
#define RPF_FIRST_TREE (-4)

typedef enum RpfLockKind
{
	RPF_LOCK_SWITCH = 1,
	RPF_LOCK_RESHAPE,
	RPF_LOCK_FRAME,
	RPF_LOCK_CALIBRATION
} RpfLockKind;

typedef struct RpfLock
{
	RpfLockKind kind;
	int tree;
} RpfLock;

/* Shared from an inserter's descent to its append; exclusive to switch a link. */
static inline RpfLock
rpf_switch_lock(int tree)
{
	return (RpfLock){RPF_LOCK_SWITCH, tree};
}

/* Exclusive to remove anything from a tree; shared to see it keep its records. */
static inline RpfLock
rpf_reshape_lock(int tree)
{
	return (RpfLock){RPF_LOCK_RESHAPE, tree};
}

/* These two are of the whole index, and always exclusive. */
#define RPF_FRAME_LOCK ((RpfLock){.kind = RPF_LOCK_FRAME})
#define RPF_CALIBRATION_LOCK ((RpfLock){.kind = RPF_LOCK_CALIBRATION})

/* These two take a lock exclusively. */
extern void rpf_acquire_lock(Relation index, RpfLock lock);
extern bool rpf_try_lock(Relation index, RpfLock lock);
extern void rpf_release_lock(Relation index, RpfLock lock);

/*
 * This polls, because waiting in a lock's queue would cancel an autovacuum that holds it, and so
 * could keep a long repair from ever ending. The deadlock detector cannot see the wait, so the
 * caller must hold none of these locks.
 */
extern void rpf_share_lock(Relation index, RpfLock lock);
extern void rpf_release_shared_lock(Relation index, RpfLock lock);

#endif
