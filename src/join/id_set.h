/*
 * A small set of row ids. Half of what a seeker adds is there already, in no pattern, so unlike the
 * server's hash tables this has no branch on that. Zeroed, it is empty.
 */
#ifndef RPF_ID_SET_H
#define RPF_ID_SET_H

#include "port/pg_bitutils.h"

#include "core/random.h"
#include "forest/index.h"

typedef struct RpfIdSet
{
	RpfRowId *slots; /* a power of two of them, at most half in use; no row's id is zero */
	size_t size;
	size_t count;
} RpfIdSet;

/* Returns whether it is new. Room for it must have been reserved. */
static inline bool
rpf_id_set_add(RpfIdSet *set, RpfRowId id)
{
	size_t slot = rpf_mix(id) & (set->size - 1);
	bool is_new;

	while ((set->slots[slot] != 0) & (set->slots[slot] != id))
		slot = (slot + 1) & (set->size - 1);
	is_new = set->slots[slot] == 0;
	set->slots[slot] = id;
	set->count += is_new;
	return is_new;
}

static inline void
rpf_id_set_reserve(RpfIdSet *set, size_t more)
{
	RpfIdSet old = *set;

	if (2 * (set->count + more) <= set->size)
		return;
	*set = (RpfIdSet){.size = pg_nextpower2_size_t(2 * (set->count + more))};
	set->slots = palloc_extended(sizeof(RpfRowId) * set->size, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	for (size_t slot = 0; slot < old.size; slot++)
		if (old.slots[slot] != 0)
			rpf_id_set_add(set, old.slots[slot]);
	if (old.slots != NULL)
		pfree(old.slots);
}

#endif
