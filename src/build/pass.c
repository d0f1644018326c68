/*
 * A pass goes through the store in windows, so that the rows' choices need not all be in memory.
 * Those of a tree's last pass are kept, as its trace, for the passes of the next.
 */
#include "postgres.h"

#include "commands/tablespace.h"

#include "build/pass.h"
#include "shape/top_cuts.h"

/* A window's choices may take this share of the memory. */
#define WINDOW_SHARE 16

struct RpfTrace
{
	MemoryContext context;
	RpfCentreSet *centres;
	RpfWindow *only_window; /* NULL if there are several, which are then in the file */
	BufFile *file;
};

/* One process's means of choosing. It has centres, a finder or slices. */
typedef struct Chooser
{
	const RpfCentreSet *centres;
	const RpfCentreSet *former_centres;
	RpfAssigner assigner;
	const RpfPartFinder *finder;
	const RpfSlices *slices;
} Chooser;

static uint16 *
choice_for(RpfWindow *window, RpfRowId id)
{
	if (rpf_id_slot(id) > window->slots)
		elog(ERROR, "block %u of the store has a row that the build did not write",
			 rpf_id_block(id));
	return &window->choices[(size_t) (rpf_id_block(id) - window->first) * window->slots +
							rpf_id_slot(id) - FirstOffsetNumber];
}

static int
slice_of(const RpfSlices *slices, RpfKey key)
{
	int first = 0;

	for (int end = slices->count; end - first > 1;)
	{
		int middle = first + (end - first) / 2;

		if (slices->lows[middle] <= key)
			first = middle;
		else
			end = middle;
	}
	return first;
}

static int
choose(Chooser *chooser, const RpfMember *member, int former_choice)
{
	RpfCode former;

	if (chooser->slices != NULL)
		return slice_of(chooser->slices, rpf_read_key(member->columns));
	if (chooser->finder != NULL)
		return rpf_find_part(chooser->finder, &member->code);
	if (former_choice == RPF_NO_CENTRE)
		return rpf_assign_row(&chooser->assigner, member, NULL);
	former = rpf_plain_code(rpf_centre(chooser->former_centres, former_choice),
							chooser->assigner.index->frame->sketch);
	return rpf_assign_row(&chooser->assigner, member, &former);
}

static void
choose_for_rows(RpfBuild *build, RpfWindow *window, Chooser *chooser, RpfTakeRow take,
				void *argument)
{
	RpfSweep *sweep = rpf_sweep_between(build->index, window->first, window->end);
	RpfRow row;

	sweep->next_run = &build->state->next_task;
	if (chooser->centres != NULL)
		rpf_assigner_begin(&chooser->assigner, build->index, chooser->centres, window->rules);
	while (rpf_sweep_next_row(sweep, true, &row))
	{
		RpfMember member = {row.point.code, rpf_link_id(sweep->link), row.columns};
		uint16 *choice;

		if (row.kind != RPF_ROW_POINT || !rpf_range_has(window->keys, row.key) ||
			!rpf_pass_takes(window->rules, member.id))
			continue;
		choice = choice_for(window, member.id);
		*choice = (uint16) choose(chooser, &member, *choice);
		take(argument, &member, *choice);
	}
	pfree(sweep);
}

void
rpf_choose_in_window(RpfBuild *build, RpfTakeRow take, void *argument)
{
	const RpfTopCuts *cuts = rpf_parcel(build, RPF_PARCEL_TOP_CUTS);
	Chooser chooser = {.centres = rpf_parcel(build, RPF_PARCEL_CENTRES),
					   .former_centres = rpf_parcel(build, RPF_PARCEL_FORMER_CENTRES),
					   .finder =
						   cuts != NULL ? rpf_part_finder_create(build->index->frame, cuts) : NULL,
					   .slices = rpf_parcel(build, RPF_PARCEL_SLICES)};

	choose_for_rows(build, rpf_parcel(build, RPF_PARCEL_WINDOW), &chooser, take, argument);
}

/* The trace lasts as long as the build, unless it is passed on twice. */
static RpfTrace *
begin_trace(const RpfBuild *build, const RpfParcel *centres)
{
	MemoryContext context =
		AllocSetContextCreate(build->context, "rpforest trace", ALLOCSET_SMALL_SIZES);
	RpfTrace *trace = MemoryContextAllocZero(context, sizeof(RpfTrace));

	Assert(centres->key == RPF_PARCEL_CENTRES && centres->contents != NULL);
	trace->context = context;
	trace->centres = MemoryContextAlloc(context, centres->size);
	memcpy(trace->centres, centres->contents, centres->size);
	return trace;
}

static void
add_to_trace(RpfTrace *trace, RpfWindow *window)
{
	MemoryContext caller = MemoryContextSwitchTo(trace->context);
	size_t size = rpf_window_size(window);

	if (window->is_last && trace->file == NULL)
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

/* The leader's place in a pass. */
typedef struct Progress
{
	const RpfSharedPass *pass;
	const RpfTrace *former; /* NULL if none guides the pass */
	RpfTrace *trace;		/* NULL if it leaves none */
	RpfWindow *header;		/* of the next window, which is no larger than those before */
} Progress;

static BlockNumber
window_blocks(const RpfBuild *build)
{
	size_t bytes = Min(build->state->memory / WINDOW_SHARE, MaxAllocSize / 2);

	return bytes / (sizeof(uint16) * build->state->totals.last_slot);
}

bool
rpf_fits_one_window(const RpfBuild *build, const RpfRowSource *rows)
{
	return rows->end - rows->first <= window_blocks(build);
}

static void
move_window(const RpfBuild *build, Progress *progress, BlockNumber first)
{
	BlockNumber end = progress->pass->rows->end;
	RpfWindow *header = progress->header;

	header->first = first;
	header->end = first + Min(window_blocks(build), end - first);
	header->is_last = header->end == end;
}

/* A tree that left no trace is one leaf, which is no guide. */
static Progress
begin_pass(RpfBuild *build, const RpfSharedPass *pass)
{
	Progress progress = {pass, .header = palloc0(sizeof(RpfWindow))};
	RpfWindow *header = progress.header;

	header->rules = pass->rules;
	header->keys = pass->rows->keys;
	header->slots = build->state->totals.last_slot;
	move_window(build, &progress, pass->rows->first);
	if (build->former == NULL)
		header->rules.guide_tree = RPF_NO_GUIDE;
	if (header->rules.guide_tree != RPF_NO_GUIDE)
		progress.former = build->former;
	if (progress.former != NULL && progress.former->file != NULL)
		rpf_rewind_file(progress.former->file);
	if (pass->guides_next_tree)
		progress.trace = build->trace = begin_trace(build, &pass->chooser);
	return progress;
}

StaticAssertDecl(RPF_NO_CENTRE == PG_UINT16_MAX, "a new window is filled byte by byte");

/* All passes over the same rows have the same windows, so the trace's next is for these blocks. */
static void
open_window(const Progress *progress, RpfWindow *window)
{
	size_t size = rpf_window_size(progress->header);

	if (progress->former == NULL)
		memset(window, PG_UINT8_MAX, size);
	else if (progress->former->file != NULL)
		rpf_read_exactly(progress->former->file, window, size);
	else
		memcpy(window, progress->former->only_window, size);
	memcpy(window, progress->header, offsetof(RpfWindow, choices));
}

/* Returns whether another follows. */
static bool
close_window(const RpfBuild *build, Progress *progress, RpfWindow *window)
{
	if (progress->trace != NULL)
		add_to_trace(progress->trace, window);
	move_window(build, progress, window->end);
	return !window->is_last;
}

static RpfParcel
parcel_of_centres(RpfParcelKey key, const RpfCentreSet *centres)
{
	return (RpfParcel){key, centres != NULL ? rpf_centre_set_size(centres) : 0, centres};
}

RpfSharedPass
rpf_shared_pass_of(const RpfPass *pass)
{
	return (RpfSharedPass){pass->source, pass->rules, pass->guides_next_tree,
						   parcel_of_centres(RPF_PARCEL_CENTRES, pass->centres)};
}

RpfWindow *
rpf_share_pass(RpfBuild *build, const RpfSharedPass *pass, RpfJob job, RpfParcel findings[2])
{
	Progress progress = begin_pass(build, pass);
	RpfParcel parcels[] = {
		findings[0],
		findings[1],
		{RPF_PARCEL_WINDOW, rpf_window_size(progress.header)},
		pass->chooser,
		parcel_of_centres(RPF_PARCEL_FORMER_CENTRES,
						  progress.former != NULL ? progress.former->centres : NULL)};
	RpfWindow *window;

	rpf_post_job(build, job, parcels, lengthof(parcels));
	memcpy(findings, parcels, 2 * sizeof(RpfParcel));
	window = rpf_parcel(build, RPF_PARCEL_WINDOW);
	do
	{
		open_window(&progress, window);
		rpf_run_job(build);
	} while (close_window(build, &progress, window));
	return window;
}

void
rpf_pass_alone(const RpfPass *pass, void *argument)
{
	RpfBuild *build = argument;
	RpfSharedPass own = rpf_shared_pass_of(pass);
	Progress progress = begin_pass(build, &own);
	RpfWindow *window = palloc(rpf_window_size(progress.header));
	Chooser chooser = {pass->centres, progress.former != NULL ? progress.former->centres : NULL};

	do
	{
		open_window(&progress, window);
		pg_atomic_write_u32(&build->state->next_task, 0);
		choose_for_rows(build, window, &chooser, pass->take, pass->argument);
	} while (close_window(build, &progress, window));
}
