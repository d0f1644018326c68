#include "postgres.h"

#include "core/select.h"
#include "join/measure.h"
#include "search/ranking.h"
#include "table/row_stream.h"
#include "table/ruler.h"

/*
 * An errand is a heap address as a number, and below that who wants the row. A row that is itself
 * a query has an errand that says so and sorts first, since its vector is at hand.
 */
#define WANTS_ROW (1 << 15)
#define ERRAND_BITS 16

typedef RPF_ARRAY(uint64) Errands;

static void
add_errand(Errands *errands, const ItemPointerData *tid, int who)
{
	*RPF_APPEND(errands) = rpf_tid_number(tid) << ERRAND_BITS | who;
}

static void
list_errands(const RpfJoinPlan *plan, const RpfTravellers *travellers, int who, Errands *errands)
{
	const RpfJoinQuery *query = &travellers->queries[who];
	RpfSeeker *seeker = &travellers->seekers[who];
	size_t first = errands->count;
	double farthest;

	if (seeker->state == RPF_ARRIVED)
	{
		farthest = rpf_seeker_bound_on_nearest(seeker, plan->k);
		for (size_t i = 0; i < seeker->finds.count; i++)
			if (seeker->finds.items[i].lower <= farthest)
				add_errand(errands, &seeker->finds.items[i].tid, WANTS_ROW | who);
		for (int i = 0; i < plan->far_count; i++)
			if (rpf_may_answer(&plan->far_rows[i], query))
				add_errand(errands, &plan->far_rows[i].tid, WANTS_ROW | who);
	}
	travellers->answers[who] =
		(RpfAnswer){palloc(sizeof(RpfNeighbour) * Min((size_t) plan->k, errands->count - first))};
	if (rpf_is_row(query))
		add_errand(errands, &query->tid, who);
}

/* The rows that must be read from the table, in the order of the errands. */
static RpfTidNumbers
rows_to_read(const Errands *errands)
{
	RpfTidNumbers rows = {0};
	uint64 last = 0;

	RPF_RESERVE(&rows, errands->count);
	for (size_t i = 0; i < errands->count; i++)
	{
		uint64 number = errands->items[i] >> ERRAND_BITS;

		rows.items[rows.count] = number;
		rows.count += number != last && (errands->items[i] & WANTS_ROW) != 0;
		last = number;
	}
	return rows;
}

bool
rpf_measure_finds(const RpfShare *share, const RpfTravellers *travellers)
{
	RpfRuler *rulers = palloc(sizeof(RpfRuler) * travellers->count);
	Errands errands = {0};
	RpfTidNumbers rows;
	RpfRowStream stream;
	uint64 row_number = 0;
	bool sees_row = false;
	bool sees_all = true;
	RpfTableRow row;

	for (int who = 0; who < travellers->count; who++)
	{
		rulers[who] = (RpfRuler){rpf_table_values(share->table), CurrentMemoryContext};
		rpf_aim_ruler(&rulers[who], share->index->meta.metric, &travellers->queries[who].vector);
		list_errands(share->plan, travellers, who, &errands);
	}
	rpf_radix_sort(errands.items, rpf_resize(NULL, sizeof(uint64) * errands.count), errands.count,
				   ERRAND_BITS - 1, 64);
	rows = rows_to_read(&errands);
	rpf_row_stream_begin(&stream, share->table, rows.items, rows.count);
	for (size_t i = 0; i < errands.count; i++)
	{
		uint64 errand = errands.items[i];
		int who = (int) (errand % WANTS_ROW);
		bool is_new = errand >> ERRAND_BITS != row_number;

		CHECK_FOR_INTERRUPTS();
		row_number = errand >> ERRAND_BITS;
		if ((errand & WANTS_ROW) == 0)
		{
			row = (RpfTableRow){rpf_numbered_tid(travellers->queries[who].label),
								travellers->queries[who].vector};
			sees_row = true;
			continue;
		}
		if (is_new)
			sees_row = rpf_row_stream_next(&stream, &row);
		sees_all &= sees_row;
		if (sees_row)
			rpf_offer_neighbour(
				&travellers->answers[who], share->plan->k,
				&(RpfNeighbour){row.ctid, rpf_measure_vector(&rulers[who], &row.vector)});
	}
	return sees_all;
}
