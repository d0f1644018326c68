#include "postgres.h"

#include "search/remainder.h"
#include "search/stored_rows.h"
#include "table/pass.h"

/*
 * In nanoseconds, as measured on cached tables with the cheapest of filters. A dearer one adds more
 * to a pass than to the rounds, which then end too early but still within twice the better choice.
 */
#define REJECTED_ROW_COST 400.0
#define TABLE_PAGE_COST 400.0
#define TABLE_ROW_COST 40.0
#define INDEX_PAGE_COST 700.0
#define LISTED_ROW_COST 150.0
#define FETCH_COST 250.0
#define SORTED_ROW_COST 400.0
#define DETOAST_COST 2500.0

/* The server moves a value with more elements than fill this out of its row. */
#define MOST_INLINE_BYTES 2000

/* A round costs up to twice as much as all before it. */
#define ROUND_GROWTH 3

/* The first rounds see three quarters of a radius's rows, and later ones take longer for each. */
#define FORESIGHT 2

static double
cost_through_table(const RpfRemainder *remainder)
{
	RpfTableSize size = rpf_table_size(remainder->table);

	return TABLE_PAGE_COST * size.pages +
		   TABLE_ROW_COST * Max(size.rows, (double) rpf_rows_held(&remainder->index->meta));
}

/* Of keys that are not large, the search has tested all the rows by the end of its first round. */
static double
rows_of_keys(const RpfRemainder *remainder)
{
	if (!remainder->selection->conditions.has_keys)
		return (double) rpf_rows_held(&remainder->index->meta);
	return Max(remainder->effort.rows, (double) remainder->effort.entries);
}

static double
wanted_rows(const RpfRemainder *remainder)
{
	const RpfSelection *selection = remainder->selection;

	return rows_of_keys(remainder) * rpf_passing_share(selection->passed, selection->tested);
}

static double
cost_through_index(const RpfRemainder *remainder)
{
	double listing = remainder->selection->conditions.has_keys
						 ? LISTED_ROW_COST * rows_of_keys(remainder)
						 : INDEX_PAGE_COST * rpf_known_block_count(&remainder->index->pager);

	return listing + FETCH_COST * wanted_rows(remainder);
}

/* Without a filter every row is read in any case, and the index knows which are wanted. */
static bool
goes_through_table(const RpfRemainder *remainder)
{
	return rpf_table_can_pass(remainder->table) &&
		   cost_through_table(remainder) < cost_through_index(remainder);
}

static double
cost_of_listing(const RpfRemainder *remainder)
{
	return goes_through_table(remainder) ? cost_through_table(remainder)
										 : cost_through_index(remainder);
}

static double
distance_cost(const RpfRemainder *remainder)
{
	int dimensions = remainder->index->meta.dimensions;
	size_t size = dimensions * rpf_table_values(remainder->table)->element_size;

	return dimensions + (size > MOST_INLINE_BYTES ? DETOAST_COST : 0);
}

bool
rpf_prefers_remainder(const RpfRemainder *remainder, RpfProgress progress)
{
	double rejected_share = Min(1, (double) progress.rejected / (double) Max(progress.consumed, 1));
	double waste =
		ROUND_GROWTH * (rejected_share * rpf_cost_of_effort(remainder->index, &remainder->effort) +
						REJECTED_ROW_COST * (double) progress.rejected);
	double row_cost = SORTED_ROW_COST + distance_cost(remainder);
	double sorting = row_cost * (1 - rejected_share) * wanted_rows(remainder);
	double spare;

	/* The sizes of the table cost a system call, which most searches are spared by this. */
	if (waste <= sorting + TABLE_ROW_COST * wanted_rows(remainder))
		return false;
	spare = waste - cost_of_listing(remainder);

	/*
	 * A filter may reject just the nearest rows, as one for the next page of results does. Those
	 * say nothing of how many would have to be sorted, so a sample of the table is tried too.
	 */
	return spare > sorting && spare > row_cost * rpf_table_passing_share(remainder->table) *
										  (double) rpf_rows_held(&remainder->index->meta);
}

/* The rounds take about as long for each row as they have so far. The remainder measures all. */
bool
rpf_radius_prefers_remainder(const RpfRemainder *remainder, int64 consumed, int64 rows_ahead)
{
	double rows = FORESIGHT * (double) rows_ahead;
	double rounds =
		rows *
		(rpf_cost_of_effort(remainder->index, &remainder->effort) / (double) consumed + FETCH_COST);
	double measuring =
		distance_cost(remainder) * (wanted_rows(remainder) + rows) + SORTED_ROW_COST * rows;

	return rounds > measuring && rounds > measuring + cost_of_listing(remainder);
}

static bool
is_settled(const RpfRemainder *remainder, const RpfTidNumbers *settled, ItemPointerData tid)
{
	uint64 number = rpf_tid_number(&tid);

	return RPF_FIND(settled, &number, rpf_compare_tid_numbers) != NULL ||
		   rpf_request_excludes(remainder->request, tid);
}

static void
add_rows_of_index(const RpfRemainder *remainder, const RpfTidNumbers *settled, RpfSorter *sorter)
{
	RpfStoredRows rows = {0};
	RpfRow row;

	rpf_stored_rows_start(&rows, remainder->index, remainder->selection);
	while (rpf_next_stored_row(&rows, &row))
		if (!is_settled(remainder, settled, row.tid) &&
			rpf_table_screen(remainder->table, row.tid) &&
			rpf_table_admit(remainder->table, row.tid, true))
			rpf_sorter_add(sorter, row.tid);
}

static void
add_rows_of_table(const RpfRemainder *remainder, const RpfTidNumbers *settled, RpfSorter *sorter)
{
	RpfTablePass *pass = rpf_table_pass_begin(remainder->table, settled->items, settled->count);
	ItemPointerData tid;

	while (rpf_table_pass_next(pass, &tid))
		rpf_sorter_add(sorter, tid);
	rpf_table_pass_end(pass);
}

RpfSorter *
rpf_sort_remainder(const RpfRemainder *remainder, RpfHandover handover)
{
	RpfSorter *sorter =
		rpf_sorter_begin(remainder->table, remainder->request, handover.last_distance);
	MemoryContext caller = MemoryContextSwitchTo(
		AllocSetContextCreate(CurrentMemoryContext, "rpforest remainder", ALLOCSET_DEFAULT_SIZES));

	for (size_t i = 0; i < handover.passed.count; i++)
		if (rpf_table_admit(remainder->table, rpf_numbered_tid(handover.passed.items[i]), true))
			rpf_sorter_add(sorter, rpf_numbered_tid(handover.passed.items[i]));
	if (goes_through_table(remainder))
		add_rows_of_table(remainder, &handover.settled, sorter);
	else
		add_rows_of_index(remainder, &handover.settled, sorter);
	MemoryContextDelete(MemoryContextSwitchTo(caller));
	RPF_FREE(&handover.passed);
	RPF_FREE(&handover.settled);
	return sorter;
}
