/*
 * A single search takes a leaf, lowers its limit, and asks whether the next leaf still passes. Here
 * every seeker takes several leaves under the limit that it has, those leaves are scanned, and only
 * then do the limits fall. That is a wave. A limit soon comes near its final value, so each wave
 * can be several times as long as the last. A limit that is too high only lets more leaves pass, so
 * the recall is no less than a single search's.
 */
#include "postgres.h"

#include "forest/crowd.h"
#include "join/waves.h"
#include "page/recent_buffers.h"

#define WAVE_GROWTH 4

/* The seekers who want one leaf in this wave. */
typedef struct Stop
{
	RpfRecordId leaf; /* first, so that these compare as ids */
	uint32 place;
	uint32 first; /* of the visitors */
	uint32 count;
} Stop;

typedef struct Wave
{
	const RpfExpedition *expedition;
	uint32 *taken_before; /* by seeker */
	RPF_ARRAY(Stop) stops;
	uint16 *visitors;
} Wave;

static bool
is_out_of_memory(const RpfExpedition *expedition)
{
	return MemoryContextMemAllocated(CurrentMemoryContext, false) > expedition->memory;
}

/* Each takes leaves until it has this many. Returns false if the memory does not suffice. */
static bool
choose_leaves(Wave *wave, size_t most)
{
	const RpfExpedition *expedition = wave->expedition;

	for (int i = 0; i < expedition->count && !is_out_of_memory(expedition); i++)
	{
		RpfSeeker *seeker = &expedition->seekers[i];

		CHECK_FOR_INTERRUPTS();
		wave->taken_before[i] = seeker->itinerary.taken.count;
		while (seeker->state == RPF_SEEKING && seeker->itinerary.taken.count < most)
			rpf_seeker_take_leaf(seeker, expedition->quest, expedition->atlas);
	}
	return !is_out_of_memory(expedition);
}

/*
 * A counting sort of the wave's visits. Leaves come in the order of the file, which suits a disk,
 * and does not depend on who else is in the party. So neither does a seeker's answer.
 */
static void
list_stops(Wave *wave)
{
	const RpfExpedition *expedition = wave->expedition;
	const RpfAtlas *atlas = expedition->atlas;
	uint32 *by_place = palloc0(sizeof(uint32) * atlas->places.count);
	uint32 visits = 0;

	for (int i = 0; i < expedition->count; i++)
	{
		const RpfItinerary *itinerary = &expedition->seekers[i].itinerary;

		for (size_t leaf = wave->taken_before[i]; leaf < itinerary->taken.count; leaf++)
			by_place[itinerary->taken.items[leaf]]++;
	}
	wave->stops.count = 0;
	for (uint32 place = 0; place < atlas->places.count; place++)
		if (by_place[place] > 0)
		{
			Stop stop = {rpf_link_id(atlas->places.items[place].link), place, visits,
						 by_place[place]};

			*RPF_APPEND(&wave->stops) = stop;
			by_place[place] = visits;
			visits += stop.count;
		}
	wave->visitors = rpf_resize(wave->visitors, sizeof(uint16) * (visits + 1));
	for (int i = 0; i < expedition->count; i++)
	{
		const RpfItinerary *itinerary = &expedition->seekers[i].itinerary;

		for (size_t leaf = wave->taken_before[i]; leaf < itinerary->taken.count; leaf++)
			wave->visitors[by_place[itinerary->taken.items[leaf]]++] = (uint16) i;
	}
	pfree(by_place);
	RPF_SORT(&wave->stops, rpf_compare_ids);
}

static RpfSeeker *
visitor(const Wave *wave, const Stop *stop, uint32 number)
{
	return &wave->expedition->seekers[wave->visitors[stop->first + number]];
}

/* Only a single search can follow a leaf that has been replaced. */
static void
leave_visitors_alone(const Wave *wave, const Stop *stop)
{
	for (uint32 i = 0; i < stop->count; i++)
		visitor(wave, stop, i)->state = RPF_LEFT_ALONE;
}

static void
visit_portion(const Wave *wave, const Stop *stop, bool is_crowd)
{
	const RpfExpedition *expedition = wave->expedition;
	const RpfLeafView *leaf = &expedition->leaf->leaf.leaf;

	for (uint32 i = 0; i < stop->count; i++)
	{
		RpfSeeker *seeker = visitor(wave, stop, i);
		RpfCentreScore scored = rpf_query_score_centre(&seeker->query, &leaf->centre);
		RpfLines ahead = {0};

		rpf_seeker_note_leaf(seeker, leaf, scored, is_crowd);
		if (is_crowd)
			continue;
		if (i + 1 < stop->count)
			ahead = rpf_seeker_lines(visitor(wave, stop, i + 1));
		rpf_estimate_portion(expedition->leaf, &seeker->query, scored, &seeker->table, &ahead);
		rpf_seeker_sift(seeker, expedition->quest, expedition->leaf);
	}
	CHECK_FOR_INTERRUPTS();
}

static void
visit_leaf(const Wave *wave, const Stop *stop)
{
	const RpfExpedition *expedition = wave->expedition;
	RpfBranch branch = rpf_branch_of_place(expedition->atlas, stop->place);
	RpfLeafCopy *leaf = expedition->leaf;
	bool is_there = rpf_copy_leaf(leaf, &branch);

	if (is_there && rpf_is_crowd(&expedition->quest->index->meta, &leaf->leaf.leaf))
	{
		visit_portion(wave, stop, true);
		return;
	}
	while (is_there && rpf_has_more_portions(leaf) && !is_out_of_memory(expedition))
	{
		is_there = rpf_copy_next_portion(leaf);
		if (is_there)
			visit_portion(wave, stop, false);
	}
	if (!is_there)
		leave_visitors_alone(wave, stop);
}

/* Returns whether any is still seeking. */
static bool
lower_limits(const RpfExpedition *expedition)
{
	bool is_any_seeking = false;

	for (int i = 0; i < expedition->count && !is_out_of_memory(expedition); i++)
	{
		RpfSeeker *seeker = &expedition->seekers[i];

		if (seeker->state != RPF_LEFT_ALONE)
			rpf_seeker_bound_rows(seeker, expedition->quest);
		is_any_seeking |= seeker->state == RPF_SEEKING;
	}
	return is_any_seeking;
}

bool
rpf_run_waves(const RpfExpedition *expedition)
{
	Wave wave = {expedition, palloc(sizeof(uint32) * expedition->count)};
	bool goes_on = true;

	for (size_t most = 1; goes_on; most *= WAVE_GROWTH)
	{
		if (!choose_leaves(&wave, most))
			return false;
		list_stops(&wave);
		for (size_t i = 0; i < wave.stops.count && !is_out_of_memory(expedition); i++)
			visit_leaf(&wave, &wave.stops.items[i]);
		goes_on = lower_limits(expedition);
		if (is_out_of_memory(expedition))
			return false;
	}
	return true;
}
