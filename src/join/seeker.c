#include "postgres.h"

#include <float.h>

#include "core/select.h"
#include "forest/rows.h"
#include "join/seeker.h"

/* A search bounds three to seven times the rows that it wants, of which two times ever count. */
#define NAMED_PER_RANK 5
#define FINDS_PER_RANK 2

/* Hardly a row scores more than this many standard errors above its estimate. */
#define CEILING_SIGMAS 3

/* Leaves are sorted by the exponents of their keys and eight bits more, which is to 0.4%. */
#define LOWEST_KEY_BIT 47
#define END_KEY_BIT 63

size_t
rpf_seeker_space(const RpfIndex *index)
{
	return sizeof(float) * index->frame->length +
		   (rpf_has_centres(&index->meta) ? rpf_table_level_size(index->frame->sketch) : 0);
}

void
rpf_seeker_start(RpfSeeker *seeker, const RpfQuest *quest, const RpfJoinQuery *query, char *space)
{
	const RpfFrame *frame = quest->index->frame;

	*seeker = (RpfSeeker){
		.least_key = INFINITY,
		.limit = INFINITY,
		.crowd_floor = INFINITY,
		.query = {frame, (float *) space},
		.table = {.is_small = true, .entries = (uint8 *) space + sizeof(float) * frame->length}};
	if (!rpf_query_prepare(&seeker->query, &query->vector, quest->index->meta.extent, false))
	{
		seeker->state = RPF_LEFT_ALONE;
		return;
	}
	if (rpf_has_centres(&quest->index->meta))
		rpf_sum_table_start(&seeker->table, seeker->query.point, frame->sketch);
	seeker->best.items = palloc(sizeof(RpfPqueueItem) * quest->rank);
	RPF_RESERVE(&seeker->finds, FINDS_PER_RANK * quest->rank);
	rpf_id_set_reserve(&seeker->named, NAMED_PER_RANK * quest->rank);
	if (rpf_is_row(query))
		rpf_id_set_add(&seeker->named, query->id);
}

/* As in a single search, as many leaves as there are trees are always taken. */
static bool
passes(const RpfSeeker *seeker, const RpfQuest *quest, size_t position)
{
	RpfStanding standing = {rpf_key_of_leaf(seeker->itinerary.leaves.items[position]), 0,
							(int64) position + 1, seeker->least_key};

	return position < (size_t) rpf_searched_trees(&quest->index->meta) ||
		   rpf_leaf_priority(standing, seeker->limit) <= quest->thresholds.priority;
}

/* The first position before `end` whose leaf fails, or else `end`. Priorities only rise. */
static size_t
end_of_passing(const RpfSeeker *seeker, const RpfQuest *quest, size_t end)
{
	size_t first = seeker->itinerary.taken;

	if (first == end || passes(seeker, quest, end - 1))
		return end;
	for (end--; first < end;)
	{
		size_t middle = (first + end) / 2;

		if (passes(seeker, quest, middle))
			first = middle + 1;
		else
			end = middle;
	}
	return end;
}

static bool
plan_ahead(RpfSeeker *seeker, RpfQuest *quest, RpfAtlas *atlas)
{
	RpfItinerary *itinerary = &seeker->itinerary;
	size_t added;

	itinerary->leaves.count = itinerary->taken;
	if (!atlas->plan(atlas, (RpfBearings){&seeker->query, &seeker->table, seeker->limit},
					 itinerary))
		return false;
	added = itinerary->leaves.count - itinerary->taken;
	if (added > 0)
		rpf_radix_sort(itinerary->leaves.items + itinerary->taken,
					   RPF_RESERVE(&quest->spare, added), added, LOWEST_KEY_BIT, END_KEY_BIT);
	return true;
}

void
rpf_seeker_take_leaves(RpfSeeker *seeker, RpfQuest *quest, RpfAtlas *atlas, size_t most)
{
	RpfItinerary *itinerary = &seeker->itinerary;

	while (seeker->state == RPF_SEEKING && itinerary->taken < most)
	{
		size_t end;

		if (itinerary->taken == itinerary->planned_for && !plan_ahead(seeker, quest, atlas))
		{
			seeker->state = RPF_LEFT_ALONE;
			return;
		}
		end = Min(most, itinerary->planned_for);
		itinerary->taken = end_of_passing(seeker, quest, Min(end, itinerary->leaves.count));
		if (itinerary->taken < end)
			seeker->state = RPF_ARRIVED;
	}
}

void
rpf_seeker_note_leaf(RpfSeeker *seeker, const RpfQuest *quest, const RpfLeafView *leaf,
					 RpfCentreScore scored, bool is_crowd)
{
	RpfStanding standing = {rpf_query_leaf_key(&seeker->query, scored, leaf->spread), 0,
							(int64) seeker->itinerary.taken, seeker->least_key};
	RpfApproach approach;

	if (standing.key < seeker->least_key)
		seeker->least_key = rpf_least_key_after(standing, is_crowd);
	if (!is_crowd)
		return;
	approach = rpf_query_approach(&seeker->query, &leaf->centre, scored);
	seeker->crowd_floor = Min(seeker->crowd_floor,
							  approach.score - quest->thresholds.sigmas * approach.standard_error);

	/* A query that is one of the crowd is sure to need it. So is one that meets damage. */
	if (!(approach.distance > seeker->query.distance_slack && isfinite(approach.score)))
		seeker->state = RPF_LEFT_ALONE;
}

/* Positions without a row have infinite estimates, which must not pass. */
static float
finite_limit(const RpfSeeker *seeker)
{
	return (float) Min(seeker->limit, FLT_MAX);
}

/*
 * Without a limit every row would pass. But once a leaf's best rows are bounded there will be one,
 * and their estimates tell how high it can be, provided that the snapshot sees them.
 */
static float
limit_for_leaf(const RpfSeeker *seeker, RpfQuest *quest, const RpfLeafCopy *leaf)
{
	int padded = RPF_ROUND_TO_LANES(leaf->count);
	float *ceilings;

	if (seeker->limit < INFINITY || quest->checks_visibility || leaf->count == 0)
		return finite_limit(seeker);
	ceilings =
		memcpy(RPF_RESERVE(&quest->estimates, padded), leaf->estimates, sizeof(float) * padded);
	rpf_kernels->add_scaled(ceilings, leaf->standard_errors, CEILING_SIGMAS, padded);
	return Min(rpf_above_several(ceilings, leaf->count, quest->rank + 1), FLT_MAX);
}

void
rpf_seeker_sift(RpfSeeker *seeker, RpfQuest *quest, const RpfLeafCopy *leaf)
{
	float limit = limit_for_leaf(seeker, quest, leaf);
	float sigmas = quest->thresholds.sigmas;

	for (int first = 0; first < leaf->count; first += RPF_SELECTED_AT_ONCE)
	{
		const float *estimates = leaf->estimates + first;
		const float *standard_errors = leaf->standard_errors + first;
		uint16 offsets[RPF_SELECTED_AT_ONCE];
		int found = rpf_kernels->select(estimates, standard_errors,
										Min(leaf->count - first, RPF_SELECTED_AT_ONCE), sigmas,
										limit, offsets);

		RPF_RESERVE(&seeker->shortlist, found);
		for (const uint16 *at = offsets; at < offsets + found; at++)
			seeker->shortlist.items[seeker->shortlist.count++] =
				(RpfShortlisted){estimates[*at], estimates[*at] - standard_errors[*at] * sigmas,
								 rpf_unpack_id(leaf->ids[first + *at])};
	}
}

/* Drop those that were named before, from a position on. */
static void
keep_new(RpfSeeker *seeker, RpfRowIds *ids, size_t first)
{
	size_t end = ids->count;

	rpf_id_set_reserve(&seeker->named, end - first);
	ids->count = first;
	for (size_t i = first; i < end; i++)
	{
		RpfRowId id = ids->items[i];

		ids->items[ids->count] = id;
		ids->count += rpf_id_set_add(&seeker->named, id);
	}
}

/* Move the rows that pass, and have estimates up to `highest`, from the shortlist to the ids. */
static void
name_rows(RpfSeeker *seeker, float highest, RpfRowIds *ids)
{
	RpfShortlisted *rows = seeker->shortlist.items;
	RpfRowId *named = RPF_RESERVE(ids, seeker->shortlist.count);
	float limit = finite_limit(seeker);
	size_t first = ids->count;
	size_t count = first;
	size_t kept = 0;

	for (size_t i = 0; i < seeker->shortlist.count; i++)
	{
		RpfShortlisted row = rows[i];

		rows[kept] = row;
		named[count] = row.id;
		kept += (row.floor <= limit) & (row.estimate > highest);
		count += (row.floor <= limit) & (row.estimate <= highest);
	}
	seeker->shortlist.count = kept;
	ids->count = count;
	keep_new(seeker, ids, first);
}

/* One more is named than the limit needs, as a row is its own nearest. */
void
rpf_seeker_name_best(RpfSeeker *seeker, RpfQuest *quest, RpfRowIds *ids)
{
	size_t count = seeker->shortlist.count;
	float *estimates = RPF_RESERVE(&quest->estimates, count);

	for (size_t i = 0; i < count; i++)
		estimates[i] = seeker->shortlist.items[i].estimate;
	seeker->named_up_to = rpf_above_few(estimates, count, quest->rank + 1, finite_limit(seeker));
	name_rows(seeker, seeker->named_up_to, ids);
}

/*
 * The best few bring the limit near enough for the next wave, unless they were too few, or may have
 * been dead. Each naming takes a row from the shortlist, so this cannot hold for ever.
 */
bool
rpf_seeker_must_name_more(const RpfSeeker *seeker, const RpfQuest *quest)
{
	return (seeker->limit == INFINITY || quest->checks_visibility) &&
		   seeker->named_up_to < finite_limit(seeker);
}

void
rpf_seeker_name_rest(RpfSeeker *seeker, RpfRowIds *ids)
{
	name_rows(seeker, INFINITY, ids);
}

/* Too few rows may mean that limit_for_leaf() counted on some that VACUUM has removed since. */
bool
rpf_seeker_has_answer(const RpfSeeker *seeker, const RpfQuest *quest)
{
	return seeker->state == RPF_ARRIVED && seeker->best.count == quest->rank &&
		   seeker->crowd_floor > seeker->limit;
}

static double
highest_upper_bound(const RpfSeeker *seeker, const RpfQuest *quest)
{
	return seeker->best.count < quest->rank ? INFINITY : -seeker->best.items[0].key;
}

/* A row's score rises with its upper bound, so the top of `best` has the highest of both. */
static void
lower_limit(RpfSeeker *seeker, const RpfQuest *quest, const RpfBounds *bounds)
{
	double score = bounds->score;
	uint64 bits;

	memcpy(&bits, &score, sizeof(bits));
	rpf_pqueue_keep_lowest(&seeker->best, quest->rank, bounds->upper, bits);
	memcpy(&score, &seeker->best.items[0].value, sizeof(score));
	if (seeker->best.count == quest->rank)
		seeker->limit = rpf_query_code_limit(&seeker->query, score, seeker->code_error);
}

void
rpf_seeker_bound(RpfSeeker *seeker, const RpfQuest *quest, RpfRowId id)
{
	double highest = highest_upper_bound(seeker, quest);
	ItemPointerData ctid;
	RpfBounds bounds;
	RpfRow row;

	if (!rpf_lock_point(quest->index, id, &row))
		return;
	bounds = rpf_query_bounds(&seeker->query, &row.point);
	rpf_unlock_row(quest->index, &row);
	rpf_check_bounds(quest->index, id, &bounds);
	seeker->code_error = Max(seeker->code_error, row.point.error);
	if (bounds.lower > highest || (bounds.upper < highest && quest->checks_visibility &&
								   !rpf_table_sees(quest->table, row.tid, &ctid)))
		return;
	*RPF_APPEND(&seeker->finds) = (RpfFind){bounds.lower, bounds.upper, row.tid};
	if (bounds.upper < highest)
		lower_limit(seeker, quest, &bounds);
}

double
rpf_seeker_bound_on_nearest(RpfSeeker *seeker, int k)
{
	while (seeker->best.count > (size_t) k)
		rpf_pqueue_pop(&seeker->best);
	return -seeker->best.items[0].key;
}
