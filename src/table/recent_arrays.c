#include "postgres.h"

#include "access/detoast.h"
#include "access/xact.h"
#include "executor/instrument.h"
#include "storage/proc.h"
#include "utils/memutils.h"

#include "compat.h"
#include "table/recent_arrays.h"

#define RECENT_ARRAYS 16

/*
 * A TOAST pointer names a value by an id, which another value can be given once the first has gone
 * and the OID counter has wrapped. No value that this backend has read can go and be replaced
 * during an epoch, which is while all of these stay the same.
 */
typedef struct Epoch
{
	TransactionId xmin;				 /* keeps VACUUM from what others have deleted */
	SubTransactionId subtransaction; /* whose own values go as soon as it aborts */
	int64 blocks_written;			 /* after TRUNCATE, the first new value extends the file */
} Epoch;

/* A TOAST pointer or compressed value, and what it stood for in an epoch. */
typedef struct RecentArray
{
	struct varlena *stored;
	size_t stored_size;
	Epoch epoch;
	struct varlena *plain;
	uint64 last_use;
} RecentArray;

/* Lasts until the transaction ends. */
typedef struct RecentArrays
{
	MemoryContext context;
	MemoryContextCallback on_reset;
	uint64 clock;
	RecentArray arrays[RECENT_ARRAYS];
} RecentArrays;

static RecentArrays *recent;

static Epoch
current_epoch(void)
{
	return (Epoch){MyProc->xmin, GetCurrentSubTransactionId(),
				   pgBufferUsage.shared_blks_written + pgBufferUsage.local_blks_written};
}

static bool
epochs_equal(Epoch a, Epoch b)
{
	return a.xmin == b.xmin && a.subtransaction == b.subtransaction &&
		   a.blocks_written == b.blocks_written;
}

static void
forget_recent(void *argument)
{
	recent = NULL;
}

static void
start_remembering(void)
{
	MemoryContext context = AllocSetContextCreate(TopTransactionContext, "rpforest recent arrays",
												  ALLOCSET_DEFAULT_SIZES);

	recent = MemoryContextAllocZero(context, sizeof(RecentArrays));
	recent->context = context;
	recent->on_reset.func = forget_recent;
	MemoryContextRegisterResetCallback(context, &recent->on_reset);
}

static RecentArray *
recall_array(struct varlena *stored)
{
	size_t size = VARSIZE_ANY(stored);
	Epoch now = current_epoch();
	RecentArray *oldest = recent->arrays;
	RecentArray fresh = {.stored_size = size};
	MemoryContext caller;

	for (RecentArray *array = recent->arrays; array < recent->arrays + RECENT_ARRAYS; array++)
	{
		if (array->stored_size == size && memcmp(array->stored, stored, size) == 0 &&
			epochs_equal(array->epoch, now))
			return array;
		if (array->last_use < oldest->last_use)
			oldest = array;
	}

	caller = MemoryContextSwitchTo(recent->context);
	fresh.plain = detoast_attr(stored);
	fresh.epoch = current_epoch();
	fresh.stored = memcpy(palloc(size), stored, size);
	MemoryContextSwitchTo(caller);
	if (oldest->stored != NULL)
	{
		pfree(oldest->stored);
		pfree(oldest->plain);
	}
	*oldest = fresh;
	return oldest;
}

Datum
rpf_recent_array(Datum datum)
{
	struct varlena *stored = (struct varlena *) DatumGetPointer(datum);
	RecentArray *array;

	if (!(VARATT_IS_EXTERNAL_ONDISK(stored) || VARATT_IS_COMPRESSED(stored)) ||
		TopTransactionContext == NULL)
		return datum;
	if (recent == NULL)
		start_remembering();
	array = recall_array(stored);
	array->last_use = ++recent->clock;
	return PointerGetDatum(array->plain);
}
