#include "postgres.h"

#include "calibrate/lottery.h"
#include "forest/rows.h"

/* Losing tickets are thrown out when there are at least this many, and as many as winners. */
#define LEAST_SPARE_TICKETS 1024

static uint64
lot_of(const RpfLottery *lottery, const RpfRow *row)
{
	return rpf_mix(rpf_row_identity(row) + rpf_mix(lottery->seed));
}

bool
rpf_lottery_admits(const RpfLottery *lottery, const RpfRow *row)
{
	return !lottery->is_full || lot_of(lottery, row) < lottery->highest;
}

void
rpf_lottery_enter(RpfLottery *lottery, const RpfRow *row, uint64 value)
{
	*RPF_APPEND(&lottery->tickets) = (RpfTicket){lot_of(lottery, row), value};
	if (lottery->tickets.count / 2 >= Max(lottery->wanted, LEAST_SPARE_TICKETS))
		rpf_lottery_draw(lottery);
}

static int
compare_tickets(const void *a, const void *b)
{
	const RpfTicket *first = a;
	const RpfTicket *second = b;

	if (first->lot != second->lot)
		return first->lot < second->lot ? -1 : 1;
	return (first->value > second->value) - (first->value < second->value);
}

void
rpf_lottery_draw(RpfLottery *lottery)
{
	RpfTicket *tickets = lottery->tickets.items;
	size_t kept = 0;

	RPF_SORT(&lottery->tickets, compare_tickets);
	for (size_t i = 0; i < lottery->tickets.count && kept < lottery->wanted; i++)
		if (kept == 0 || tickets[i].lot != tickets[kept - 1].lot)
			tickets[kept++] = tickets[i];
	lottery->tickets.count = kept;
	lottery->is_full = kept == lottery->wanted;
	if (lottery->is_full)
		lottery->highest = tickets[kept - 1].lot;
}

int
rpf_lottery_pool(const RpfLottery *lottery, RpfTicket *pool, int count, RpfTicket *scratch)
{
	const RpfTicket *former = memcpy(scratch, pool, sizeof(RpfTicket) * count);
	const RpfTicket *own = lottery->tickets.items;
	size_t own_left = lottery->tickets.count;
	size_t kept = 0;

	while (kept < lottery->wanted && (count > 0 || own_left > 0))
	{
		bool is_own = count == 0 || (own_left > 0 && compare_tickets(own, former) < 0);
		RpfTicket next = is_own ? *own++ : *former++;

		own_left -= is_own;
		count -= !is_own;
		if (kept == 0 || next.lot != pool[kept - 1].lot)
			pool[kept++] = next;
	}
	return (int) kept;
}
