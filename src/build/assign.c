/*
 * A pass that gives the store's rows to centres, shared among workers. It goes through the store in
 * windows. All processes choose the centres for a window's rows, and the leader then takes those
 * rows in order, so the result does not depend on who chose which.
 */
#include "postgres.h"

#include "commands/tablespace.h"

#include "build/build.h"

/* A process takes this many blocks of a window at a time. */
#define TASK_BLOCKS 16

/* A window's choices may take this share of the memory. */
#define WINDOW_SHARE 16

struct RpfTrace
{
	MemoryContext context;
	RpfCentreSet *centres;
	RpfWindow *only_window; /* NULL if there are several, which are then in the file */
	BufFile *file;
};

static uint16 *
choice_for(RpfWindow *window, RpfRowId id)
{
	if (rpf_id_slot(id) > window->slots)
		elog(ERROR, "block %u of the store has a row that the build did not write",
			 rpf_id_block(id));
	return &window->choices[(size_t) (rpf_id_block(id) - window->first) * window->slots +
							rpf_id_slot(id) - FirstOffsetNumber];
}

static bool
next_point(RpfSweep *sweep, RpfMember *member)
{
	RpfRow row;

	do
		if (!rpf_sweep_next_row(sweep, true, &row))
			return false;
	while (row.kind != RPF_ROW_POINT);
	*member = (RpfMember){row.point.code, rpf_link_id(sweep->link), row.columns};
	return true;
}

size_t
rpf_window_size(const RpfWindow *window)
{
	return sizeof(RpfWindow) + sizeof(uint16) * window->slots * (window->end - window->first);
}

void
rpf_choose_centres(RpfBuild *build)
{
	RpfWindow *window = build->window;
	RpfAssigner assigner;
	uint64 first;

	rpf_assigner_begin(&assigner, build->index, build->centres, window->rules);
	while ((first = window->first + (uint64) rpf_next_task(build) * TASK_BLOCKS) < window->end)
	{
		RpfSweep *sweep =
			rpf_sweep_between(build->index, first, Min(first + TASK_BLOCKS, window->end));
		RpfMember member;

		while (next_point(sweep, &member))
		{
			uint16 *choice = choice_for(window, member.id);
			RpfCode former = {0};

			if (*choice != RPF_NO_CENTRE)
				former = rpf_plain_code(rpf_centre(build->former_centres, *choice),
										build->index->frame->sketch);
			*choice = rpf_assign_row(&assigner, &member, former.data != NULL ? &former : NULL);
		}
		pfree(sweep);
	}
}

/* A pass may take few of a page's rows, so they are read one by one. */
static void
take_window(const RpfPass *pass, RpfWindow *window)
{
	RpfRowSource *source = pass->source;
	const uint16 *choice = window->choices;

	for (RpfLink at = {.block = window->first}; at.block < window->end; at.block++)
	{
		CHECK_FOR_INTERRUPTS();
		for (at.slot = FirstOffsetNumber; at.slot <= window->slots; at.slot++, choice++)
			if (*choice != RPF_NO_CENTRE)
			{
				RpfMember member = {.id = rpf_link_id(at)};

				if (!pass->takes_ids_only)
					rpf_read_member(source->index, source->tree, member.id, source->code, &member);
				pass->take(pass->argument, &member, *choice);
			}
	}
}

/* The trace lasts as long as the index is open, unless it is passed on twice. */
static RpfTrace *
begin_trace(const RpfBuild *build, const RpfCentreSet *centres)
{
	MemoryContext context = AllocSetContextCreate(GetMemoryChunkContext(build->index),
												  "rpforest trace", ALLOCSET_SMALL_SIZES);
	RpfTrace *trace = MemoryContextAllocZero(context, sizeof(RpfTrace));
	size_t size = rpf_centre_set_size(centres);

	trace->context = context;
	trace->centres = memcpy(MemoryContextAlloc(context, size), centres, size);
	return trace;
}

static void
add_to_trace(RpfTrace *trace, RpfWindow *window, bool is_only)
{
	MemoryContext caller = MemoryContextSwitchTo(trace->context);
	size_t size = rpf_window_size(window);

	if (is_only)
		trace->only_window = memcpy(palloc(size), window, size);
	else
	{
		PrepareTempTablespaces();
		if (trace->file == NULL)
			trace->file = BufFileCreateTemp(false);
		BufFileWrite(trace->file, window, size);
	}
	MemoryContextSwitchTo(caller);
}

void
rpf_pass_trace_on(RpfBuild *build)
{
	if (build->former != NULL && build->former->file != NULL)
		BufFileClose(build->former->file);
	if (build->former != NULL)
		MemoryContextDelete(build->former->context);
	build->former = build->trace;
	build->trace = NULL;
}

/* Every pass of a build has the same windows, so the trace's next is for the same blocks. */
static RpfWindow *
open_window(const RpfWindow *header, const RpfTrace *former)
{
	size_t size = rpf_window_size(header);
	RpfWindow *window = palloc(size);

	if (former == NULL)
		memset(window, PG_UINT8_MAX, size);
	else if (former->file != NULL)
		rpf_read_exactly(former->file, window, size);
	else
		memcpy(window, former->only_window, size);
	memcpy(window, header, offsetof(RpfWindow, choices));
	return window;
}

StaticAssertDecl(RPF_NO_CENTRE == PG_UINT16_MAX, "a new window is filled byte by byte");

void
rpf_share_pass(const RpfPass *pass, void *argument)
{
	RpfBuild *whole = argument;
	RpfBuild build = *whole;
	BlockNumber end = build.state->store_end;
	RpfWindow header = {
		.rules = pass->rules, .end = RPF_META_BLOCK + 1, .slots = build.state->totals.last_slot};
	size_t blocks =
		Min(build.state->memory / WINDOW_SHARE, MaxAllocSize / 2) / (sizeof(uint16) * header.slots);

	build.centres = pass->centres;
	build.former_centres = build.former != NULL ? build.former->centres : NULL;
	if (build.former != NULL && build.former->file != NULL)
		rpf_rewind_file(build.former->file);
	if (pass->guides_next_tree)
		whole->trace = begin_trace(&build, pass->centres);
	while (header.end < end)
	{
		header.first = header.end;
		header.end = Min(header.first + Max(blocks, TASK_BLOCKS), end);
		build.window = open_window(&header, build.former);
		rpf_work_with_helpers(&build);
		take_window(pass, build.window);
		if (pass->guides_next_tree)
			add_to_trace(whole->trace, build.window,
						 header.first == RPF_META_BLOCK + 1 && header.end == end);
		pfree(build.window);
	}
}
