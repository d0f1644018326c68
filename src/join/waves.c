/*
 * A single search takes a leaf, lowers its limit, and asks whether the next leaf still passes. Here
 * every seeker takes several leaves under the limit that it has, those leaves are scanned, and only
 * then do the limits fall. That is a wave. A limit soon comes near its final value, so each wave
 * can be several times as long as the last. A limit that is too high only lets more leaves pass, so
 * the recall is no less than a single search's.
 *
 * The steps of a wave return false if the memory does not suffice.
 */
#include "postgres.h"

#include "forest/crowd.h"
#include "join/waves.h"
#include "page/recent_buffers.h"

/*
 * A seeker has 1, 4, 32 and 512 leaves after the first waves. Each wave reads most leaves again, so
 * with 1, 4, 16, 64 and 256 the million texts take an eighth longer.
 */
#define FIRST_GROWTH 4

/* A row's page is asked for so many rows ahead, and the row itself half as far. */
#define ROWS_AHEAD 16

/* The seekers who want one leaf in this wave. */
typedef struct Stop
{
	RpfRecordId leaf; /* first, so that these compare as ids */
	uint32 place;
	uint32 first; /* of the visitors */
	uint32 count;
} Stop;

typedef enum Naming
{
	NAME_BEST,
	NAME_MORE,
	NAME_REST
} Naming;

typedef struct Wave
{
	const RpfExpedition *expedition;
	uint32 *taken_before; /* by seeker */
	RPF_ARRAY(Stop) stops;
	uint16 *visitors;

	RpfRowIds named;
	uint32 *named_until; /* by seeker */
} Wave;

static bool
is_out_of_memory(const RpfExpedition *expedition)
{
	return CurrentMemoryContext->mem_allocated > expedition->memory;
}

/* Each takes leaves until it has this many. */
static bool
choose_leaves(Wave *wave, size_t most)
{
	const RpfExpedition *expedition = wave->expedition;

	for (int i = 0; i < expedition->count && !is_out_of_memory(expedition); i++)
	{
		RpfSeeker *seeker = &expedition->seekers[i];

		CHECK_FOR_INTERRUPTS();
		wave->taken_before[i] = seeker->itinerary.taken;
		rpf_seeker_take_leaves(seeker, expedition->quest, expedition->atlas, most);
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

		for (size_t leaf = wave->taken_before[i]; leaf < itinerary->taken; leaf++)
			by_place[rpf_place_of_leaf(itinerary->leaves.items[leaf])]++;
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

		for (size_t leaf = wave->taken_before[i]; leaf < itinerary->taken; leaf++)
			wave->visitors[by_place[rpf_place_of_leaf(itinerary->leaves.items[leaf])]++] =
				(uint16) i;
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

static bool
visit_portion(const Wave *wave, const Stop *stop, bool is_crowd)
{
	const RpfExpedition *expedition = wave->expedition;
	const RpfLeafView *leaf = &expedition->leaf->leaf.leaf;

	for (uint32 i = 0; i < stop->count; i++)
	{
		RpfSeeker *seeker = visitor(wave, stop, i);
		RpfCentreScore scored = rpf_query_score_centre(&seeker->query, &leaf->centre);
		RpfLines ahead = {0};

		rpf_seeker_note_leaf(seeker, expedition->quest, leaf, scored, is_crowd);
		if (is_crowd)
			continue;
		if (i + 1 < stop->count)
			ahead = rpf_seeker_lines(visitor(wave, stop, i + 1));
		else if (stop + 1 < wave->stops.items + wave->stops.count)
			ahead = rpf_seeker_lines(visitor(wave, stop + 1, 0));
		rpf_estimate_portion(expedition->leaf, &seeker->query, scored, &seeker->table, &ahead);
		rpf_seeker_sift(seeker, expedition->quest, expedition->leaf);
	}
	CHECK_FOR_INTERRUPTS();
	return !is_out_of_memory(expedition);
}

static bool
visit_leaf(const Wave *wave, const Stop *stop, RpfRecordId next)
{
	const RpfExpedition *expedition = wave->expedition;
	RpfBranch branch = rpf_branch_of_place(expedition->atlas, stop->place);
	RpfLeafCopy *leaf = expedition->leaf;
	bool is_there = rpf_copy_leaf(leaf, &branch);

	rpf_expect_leaf(leaf, next);
	if (is_there && rpf_is_crowd(&expedition->quest->index->meta, &leaf->leaf.leaf))
		return visit_portion(wave, stop, true);
	while (is_there && rpf_has_more_portions(leaf))
	{
		is_there = rpf_copy_next_portion(leaf);
		if (is_there && !visit_portion(wave, stop, false))
			return false;
	}
	if (!is_there)
		leave_visitors_alone(wave, stop);
	return true;
}

/* The rows of all seekers are bounded in one stream, so that each can be asked for in time. */
static bool
bound_named_rows(const Wave *wave)
{
	const RpfExpedition *expedition = wave->expedition;
	Relation relation = expedition->quest->index->relation;
	const RpfRowId *ids = wave->named.items;
	size_t count = wave->named.count;
	int owner = 0;

	for (size_t i = 0; i < count && !is_out_of_memory(expedition); i++)
	{
		if (i + ROWS_AHEAD < count)
			rpf_anticipate_slot(relation, ids[i + ROWS_AHEAD]);
		if (i + ROWS_AHEAD / 2 < count)
			rpf_anticipate_record(relation, ids[i + ROWS_AHEAD / 2]);
		while (wave->named_until[owner] == i)
			owner++;
		rpf_seeker_bound(&expedition->seekers[owner], expedition->quest, ids[i]);
		CHECK_FOR_INTERRUPTS();
	}
	return !is_out_of_memory(expedition);
}

/* Returns whether any seeker had a turn. */
static bool
name_rows(Wave *wave, Naming naming)
{
	const RpfExpedition *expedition = wave->expedition;
	bool has_any = false;

	wave->named.count = 0;
	for (int i = 0; i < expedition->count; i++)
	{
		RpfSeeker *seeker = &expedition->seekers[i];
		bool has_turn =
			naming == NAME_REST
				? seeker->state == RPF_ARRIVED
				: seeker->state != RPF_LEFT_ALONE &&
					  (naming == NAME_BEST || rpf_seeker_must_name_more(seeker, expedition->quest));

		if (has_turn && naming == NAME_REST)
			rpf_seeker_name_rest(seeker, &wave->named);
		else if (has_turn)
			rpf_seeker_name_best(seeker, expedition->quest, &wave->named);
		wave->named_until[i] = wave->named.count;
		has_any |= has_turn;
	}
	return has_any;
}

/* Bound the best rows of each and then, of those that have arrived, all that are left. */
static bool
lower_limits(Wave *wave)
{
	for (Naming naming = NAME_BEST; name_rows(wave, naming); naming = NAME_MORE)
		if (!bound_named_rows(wave))
			return false;
	name_rows(wave, NAME_REST);
	return bound_named_rows(wave);
}

static bool
is_any_seeking(const RpfExpedition *expedition)
{
	for (int i = 0; i < expedition->count; i++)
		if (expedition->seekers[i].state == RPF_SEEKING)
			return true;
	return false;
}

bool
rpf_run_waves(const RpfExpedition *expedition)
{
	Wave wave = {expedition, palloc(sizeof(uint32) * expedition->count),
				 .named_until = palloc(sizeof(uint32) * expedition->count)};

	for (size_t most = 1, growth = FIRST_GROWTH; is_any_seeking(expedition);
		 most *= growth, growth *= 2)
	{
		if (!choose_leaves(&wave, most))
			return false;
		list_stops(&wave);
		for (size_t i = 0; i < wave.stops.count; i++)
		{
			const Stop *stop = &wave.stops.items[i];

			if (!visit_leaf(&wave, stop, i + 1 < wave.stops.count ? stop[1].leaf : 0))
				return false;
		}
		if (!lower_limits(&wave))
			return false;
	}
	return true;
}
