/* A random sample of rows in which copies count once, so that no flood of them can fill it. */
#ifndef RPF_LOTTERY_H
#define RPF_LOTTERY_H

#include "forest/index.h"

typedef struct RpfTicket
{
	uint64 lot; /* copies share it */
	uint64 value;
} RpfTicket;

/* Zeroed but for the first two fields, it is empty. */
typedef struct RpfLottery
{
	size_t wanted;
	uint64 seed;
	RPF_ARRAY(RpfTicket) tickets;
	bool is_full;
	uint64 highest; /* of the lots that are kept, if it is full */
} RpfLottery;

/* Whether a row could still win. Only then need it be entered. */
extern bool rpf_lottery_admits(const RpfLottery *lottery, const RpfRow *row);
extern void rpf_lottery_enter(RpfLottery *lottery, const RpfRow *row, uint64 value);

/* Leave only the winners' tickets, in a random order. */
extern void rpf_lottery_draw(RpfLottery *lottery);

/*
 * Add the winners to the `count` in a pool, which has room for as many as are wanted, and leave
 * there those that one lottery of all the rows would draw. Returns how many. This cannot fail.
 */
extern int rpf_lottery_pool(const RpfLottery *lottery, RpfTicket *pool, int count,
							RpfTicket *scratch);

#endif
