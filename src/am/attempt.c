/*
 * A subtransaction would do this for us, but before PostgreSQL 17 none can start in a parallel
 * VACUUM. Work that touches only buffers, locks and temporary files needs much less undone: what
 * the server's own background writer undoes after an error, and its resource owner.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/lwlock.h"
#include "utils/memutils.h"
#include "utils/resowner.h"
#include "utils/wait_event.h"

#include "am/attempt.h"
#include "compat.h"

/* The server has no SQLSTATE for a quota or a limit on a file's size. */
static bool
is_shortage(const ErrorData *error)
{
	if (error->sqlerrcode == ERRCODE_INTERNAL_ERROR)
		return error->saved_errno == EDQUOT || error->saved_errno == EFBIG;
	return ERRCODE_TO_CATEGORY(error->sqlerrcode) == ERRCODE_INSUFFICIENT_RESOURCES;
}

static void
release_resources(ResourceOwner owner, ResourceOwner parent, bool has_failed)
{
	HOLD_INTERRUPTS();
	if (has_failed)
	{
		/* From 19 a page's lock is not among these, and goes with its pin below. */
		LWLockReleaseAll();
		pgstat_report_wait_end();
		rpf_abort_buffer_io();
	}
	ResourceOwnerRelease(owner, RESOURCE_RELEASE_BEFORE_LOCKS, !has_failed, false);
	ResourceOwnerRelease(owner, RESOURCE_RELEASE_LOCKS, !has_failed, false);
	ResourceOwnerRelease(owner, RESOURCE_RELEASE_AFTER_LOCKS, !has_failed, false);
	CurrentResourceOwner = parent;
	ResourceOwnerDelete(owner);
	RESUME_INTERRUPTS();
}

ErrorData *
rpf_attempt(void (*work)(void *argument), void *argument)
{
	MemoryContext caller = CurrentMemoryContext;
	MemoryContext context =
		AllocSetContextCreate(caller, "rpforest attempt", ALLOCSET_DEFAULT_SIZES);
	ResourceOwner parent = CurrentResourceOwner;
	ResourceOwner owner = ResourceOwnerCreate(parent, "rpforest attempt");
	ErrorData *volatile error = NULL;

	PG_TRY();
	{
		MemoryContextSwitchTo(context);
		CurrentResourceOwner = owner;
		work(argument);
	}
	PG_CATCH();
	{
		/* The work's memory goes first, since copying the error takes some. */
		MemoryContextSwitchTo(caller);
		MemoryContextReset(context);
		error = CopyErrorData();
		if (!is_shortage(error))
			PG_RE_THROW();
		FlushErrorState();
	}
	PG_END_TRY();
	MemoryContextSwitchTo(caller);
	release_resources(owner, parent, error != NULL);
	MemoryContextDelete(context);
	return error;
}
