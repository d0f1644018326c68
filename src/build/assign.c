/*
 * A pass that gives the store's rows to centres, shared among workers. It goes through the store in
 * windows. All processes choose the centres for a window's rows, and the leader then takes those
 * rows in order, so the result does not depend on who chose which.
 */
#include "postgres.h"

#include "build/build.h"

/* A process takes this many blocks of a window at a time. */
#define TASK_BLOCKS 16

/* A window's choices may take this share of the memory. */
#define WINDOW_SHARE 16

static uint16 *
choice_for(RpfWindow *window, RpfRowId id)
{
	return &window->choices[(size_t) (rpf_id_block(id) - window->first) * RPF_MAX_SLOTS +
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
	*member = (RpfMember){row.point.code, rpf_link_id(sweep->link)};
	return true;
}

size_t
rpf_window_size(const RpfWindow *window)
{
	return sizeof(RpfWindow) + sizeof(uint16) * RPF_MAX_SLOTS * (window->end - window->first);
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
			*choice_for(window, member.id) = rpf_assign_row(&assigner, &member);
		pfree(sweep);
	}
}

static void
take_window(const RpfPass *pass, RpfWindow *window)
{
	RpfSweep *sweep = rpf_sweep_between(pass->source->index, window->first, window->end);
	RpfMember member;

	while (next_point(sweep, &member))
		if (*choice_for(window, member.id) != RPF_NO_CENTRE)
			pass->take(pass->argument, &member, *choice_for(window, member.id));
	pfree(sweep);
}

void
rpf_share_pass(const RpfPass *pass, void *argument)
{
	RpfBuild build = *(RpfBuild *) argument;
	BlockNumber end = build.state->store_end;
	size_t blocks = Min(build.state->memory / WINDOW_SHARE, MaxAllocSize / 2) /
					(sizeof(uint16) * RPF_MAX_SLOTS);
	RpfWindow header = {.rules = pass->rules, .end = RPF_META_BLOCK + 1};

	build.centres = pass->centres;
	while (header.end < end)
	{
		header.first = header.end;
		header.end = Min(header.first + Max(blocks, TASK_BLOCKS), end);
		build.window = palloc0(rpf_window_size(&header));
		*build.window = header;
		pg_atomic_write_u32(&build.state->next_task, 0);
		rpf_run_in_parallel(&build, build.helpers);
		take_window(pass, build.window);
		pfree(build.window);
	}
}
