/*
 * Rows that are in shared buffers stay there, and the taker of a pile finds them by their choices.
 * Others are copied, as fetching them pile by pile would read a page for each. Each process then
 * has a file for each pile, so that none waits for another.
 */
#include "postgres.h"

#include "build/piles.h"
#include "page/space.h"
#include "shape/cell_sort.h"

/* While the last piles are being finished, the other processes have nothing to do. */
#define PILES_PER_PROCESS 16
#define LEAST_PILE_ROWS 2048

/* Piles differ in size, so they aim this far below what their takers can hold. */
#define PILE_FILL 0.5

typedef struct Dealer
{
	RpfBuild *build;
	const RpfPiles *piles;
	const uint16 *cell_of_centre;
	RpfPile counted[RPF_MAX_PILES];
} Dealer;

int
rpf_piles_wanted(const RpfBuild *build, const RpfRowSource *rows, int64 dealt, size_t memory)
{
	int processes = build->state->participants;
	size_t row_bytes =
		RPF_BATCH_ROW_OVERHEAD + (uint64) (rows->end - rows->first) * BLCKSZ / rows->count;
	double to_fit =
		ceil((double) dealt * (double) row_bytes * processes / (PILE_FILL * (double) memory));
	int64 to_share = Min((int64) PILES_PER_PROCESS * processes, dealt / LEAST_PILE_ROWS);

	return (int) Min(Max(to_fit, (double) to_share), RPF_MAX_PILES);
}

RpfDeal *
rpf_begin_deal(RpfBuild *build, int cells, int piles)
{
	RpfDeal *deal = palloc0(sizeof(RpfDeal));
	int cells_per_pile = (cells + piles - 1) / piles;

	deal->piles = (RpfPiles){build->deals++, cells, cells_per_pile,
							 (cells + cells_per_pile - 1) / cells_per_pile};
	return deal;
}

void
rpf_end_deal(RpfDeal *deal)
{
	if (deal->cells_of_rows != NULL)
		pfree(deal->cells_of_rows);
	pfree(deal);
}

/* The leader is process zero. */
static void
name_file(char name[MAXPGPATH], const RpfPiles *piles, int pile, int process)
{
	snprintf(name, MAXPGPATH, "pile.%d.%d.%d", piles->deal, pile, process);
}

static void
add_counts(RpfPile *pile, RpfPile more)
{
	if (more.rows == 0)
		return;
	pile->first = pile->rows > 0 ? Min(pile->first, more.first) : more.first;
	pile->end = Max(pile->end, more.end);
	pile->rows += more.rows;
}

/* Files stay open from window to window, so that temp_file_limit counts them all. */
static RpfRowSource *
own_file(RpfBuild *build, const RpfPiles *piles, int pile)
{
	if (build->dealt == NULL)
		build->dealt = MemoryContextAllocZero(build->context, sizeof(RpfRowSource) * RPF_MAX_PILES);
	if (build->dealt[pile].file == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(build->context);
		char name[MAXPGPATH];

		name_file(name, piles, pile, ParallelWorkerNumber + 1);
		build->dealt[pile] = rpf_source_of_file(build->index, 0);
		build->dealt[pile].file = BufFileCreateFileSet(&build->state->files.fs, name);
		MemoryContextSwitchTo(caller);
	}
	return &build->dealt[pile];
}

static void
close_own_files(RpfBuild *build)
{
	for (int pile = 0; pile < RPF_MAX_PILES; pile++)
		rpf_source_close(&build->dealt[pile]);
	pfree(build->dealt);
	build->dealt = NULL;
}

static void
deal_row(void *argument, const RpfMember *member, int choice)
{
	Dealer *dealer = argument;
	const RpfPiles *piles = dealer->piles;
	int cell = dealer->cell_of_centre != NULL ? dealer->cell_of_centre[choice] : choice;
	int pile = cell / piles->cells_per_pile;
	BlockNumber block = rpf_id_block(member->id);
	RpfMember tagged = {member->code, rpf_tag_id(member->id, cell % piles->cells_per_pile),
						member->columns};

	add_counts(&dealer->counted[pile], (RpfPile){1, block, block + 1});
	if (piles->has_files && !piles->items[pile].stays_in_store)
		rpf_source_spool(own_file(dealer->build, piles, pile), &tagged);
}

/* A process that has dealt a row takes part in the last window too, and so finishes its files. */
void
rpf_work_on_deal(RpfBuild *build)
{
	RpfPiles *piles = rpf_parcel(build, RPF_PARCEL_PILES);
	const RpfWindow *window = rpf_parcel(build, RPF_PARCEL_WINDOW);
	Dealer dealer = {build, piles, rpf_parcel(build, RPF_PARCEL_CELL_OF_CENTRE)};

	rpf_choose_in_window(build, deal_row, &dealer);
	if (window->is_last && build->dealt != NULL)
		close_own_files(build);
	SpinLockAcquire(&build->state->mutex);
	for (int pile = 0; pile < piles->count; pile++)
		add_counts(&piles->items[pile], dealer.counted[pile]);
	SpinLockRelease(&build->state->mutex);
}

static int
compare_larger_first(const void *a, const void *b, void *piles)
{
	int64 first = ((const RpfPile *) piles)[*(const uint8 *) a].rows;
	int64 second = ((const RpfPile *) piles)[*(const uint8 *) b].rows;

	return (first < second) - (first > second);
}

static RpfWindow *
cells_of_rows(const RpfWindow *window, const uint16 *cell_of_centre)
{
	RpfWindow *copy = memcpy(palloc(rpf_window_size(window)), window, rpf_window_size(window));

	for (size_t i = 0; cell_of_centre != NULL && i < rpf_window_choices(window); i++)
		if (copy->choices[i] != RPF_NO_CENTRE)
			copy->choices[i] = cell_of_centre[copy->choices[i]];
	return copy;
}

void
rpf_deal_rows(RpfBuild *build, RpfDeal *deal, const RpfSharedPass *pass,
			  const uint16 *cell_of_centre)
{
	RpfPiles *piles = &deal->piles;
	RpfParcel findings[] = {{RPF_PARCEL_PILES, sizeof(RpfPiles), piles},
							{RPF_PARCEL_CELL_OF_CENTRE,
							 cell_of_centre != NULL ? sizeof(uint16) * piles->cells : 0,
							 cell_of_centre}};
	const RpfWindow *window;
	long long rows = 0;

	piles->has_files = !rpf_source_is_cached(pass->rows) || !rpf_fits_one_window(build, pass->rows);
	window = rpf_share_pass(build, pass, RPF_JOB_DEAL, findings);
	memcpy(piles, findings[0].shared, sizeof(RpfPiles));
	if (!piles->has_files)
		deal->cells_of_rows = cells_of_rows(window, cell_of_centre);
	for (int pile = 0; pile < piles->count; pile++)
	{
		piles->order[pile] = (uint8) pile;
		rows += piles->items[pile].rows;
	}
	qsort_arg(piles->order, piles->count, sizeof(uint8), compare_larger_first, piles->items);
	ereport(DEBUG1, (errmsg_internal("rpforest deals %lld rows into %d piles, in %s", rows,
									 piles->count, piles->has_files ? "files" : "the store")));
}

RpfSubtree *
rpf_share_piles(RpfBuild *build, const RpfDeal *deal, RpfJob job, RpfParcel *parcel)
{
	const RpfWindow *window = deal->cells_of_rows;
	size_t size = sizeof(RpfSubtree) * deal->piles.cells;
	RpfSubtree *subtrees = palloc0(size);
	RpfParcel parcels[] = {
		*parcel,
		{RPF_PARCEL_SUBTREES, size, subtrees},
		{RPF_PARCEL_PILES, sizeof(RpfPiles), &deal->piles},
		{RPF_PARCEL_WINDOW, window != NULL ? rpf_window_size(window) : 0, window}};

	rpf_post_job(build, job, parcels, lengthof(parcels));
	rpf_run_job(build);
	*parcel = parcels[0];
	memcpy(subtrees, parcels[1].shared, size);

	/* Those pointed into the memory of their writers. */
	for (int cell = 0; cell < deal->piles.cells; cell++)
		subtrees[cell].outline = (RpfOutline){0};
	return subtrees;
}

static RpfRowSource
rows_in_files(RpfBuild *build, const RpfPiles *piles, int pile)
{
	BufFile **files = palloc(sizeof(BufFile *) * build->state->participants);
	int count = 0;

	for (int process = 0; process < build->state->participants; process++)
	{
		char name[MAXPGPATH];

		name_file(name, piles, pile, process);
		files[count] = BufFileOpenFileSet(&build->state->files.fs, name, O_RDONLY, true);
		count += files[count] != NULL;
	}
	if (count == 0)
		elog(ERROR, "could not find the temporary files of a pile");
	return rpf_source_of_files(build->index, piles->tree, piles->items[pile].rows, files, count);
}

static void
delete_files(RpfBuild *build, const RpfPiles *piles, int pile)
{
	for (int process = 0; process < build->state->participants; process++)
	{
		char name[MAXPGPATH];

		name_file(name, piles, pile, process);
		BufFileDeleteFileSet(&build->state->files.fs, name, true);
	}
}

static RpfRowSource
rows_in_store(const RpfTakenPile *taken, const RpfPiles *piles)
{
	const RpfWindow *window = rpf_parcel(taken->build, RPF_PARCEL_WINDOW);
	RpfPile pile = piles->items[taken->number];
	const uint16 *choices = window->choices + (size_t) (pile.first - window->first) * window->slots;
	uint32 first_cell = taken->number * piles->cells_per_pile;
	RpfRowIds ids = {rpf_resize(NULL, sizeof(RpfRowId) * pile.rows)};

	for (RpfLink at = {.block = pile.first}; at.block < pile.end; at.block++)
		for (at.slot = FirstOffsetNumber; at.slot <= window->slots; at.slot++)
		{
			uint32 cell = *choices++ - first_cell;

			if (cell < (uint32) taken->cells)
				ids.items[ids.count++] = rpf_tag_id(rpf_link_id(at), (int) cell);
		}
	Assert(ids.count == (size_t) pile.rows);
	return rpf_source_of_ids(taken->build->index, piles->tree, &ids);
}

static void
take_pile(RpfBuild *build, const RpfPiles *piles, int number, void (*take)(RpfTakenPile *pile))
{
	int first_cell = number * piles->cells_per_pile;
	RpfTakenPile pile = {
		build, number, Min(piles->cells_per_pile, piles->cells - first_cell), piles->tier,
		.subtrees = (RpfSubtree *) rpf_parcel(build, RPF_PARCEL_SUBTREES) + first_cell};

	rpf_begin_builder(build, &pile.builder, piles->tree,
					  1 + (uint64) piles->deal * RPF_MAX_PILES + number,
					  piles->memory / build->state->participants);
	pile.builder.tree_rows = piles->tree_rows;
	pile.rows =
		piles->has_files ? rows_in_files(build, piles, number) : rows_in_store(&pile, piles);
	take(&pile);
	if (piles->has_files && !piles->is_needed_again)
		delete_files(build, piles, number);
}

void
rpf_take_piles(RpfBuild *build, void (*take)(RpfTakenPile *pile))
{
	const RpfPiles *piles = rpf_parcel(build, RPF_PARCEL_PILES);
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest pile", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);

	for (int task; (task = rpf_next_task(build)) < piles->count; MemoryContextReset(context))
	{
		int number = piles->order[task];

		if (piles->items[number].rows > 0 && !piles->items[number].stays_in_store)
			take_pile(build, piles, number, take);
	}
	MemoryContextSwitchTo(caller);
	rpf_flush_bulk(&build->index->pager);
}
