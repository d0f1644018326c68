#include "postgres.h"

#include <float.h>

#include "core/select.h"
#include "forest/rows.h"
#include "join/seeker.h"
#include "page/recent_buffers.h"

/* So many rows are asked for together, so that the waits for memory overlap. */
#define ROWS_AT_ONCE 10

/* A search bounds three to seven times the rows that it wants. */
#define BOUNDED_PER_RANK 5

typedef struct BoundedRow
{
	RpfPackedId id;
	char status;
} BoundedRow;

#define SH_PREFIX bounded
#define SH_ELEMENT_TYPE BoundedRow
#define SH_KEY_TYPE RpfPackedId
#define SH_KEY id
#define SH_HASH_KEY(table, key) ((uint32) rpf_mix(rpf_unpack_id(key)))
#define SH_EQUAL(table, a, b) (rpf_unpack_id(a) == rpf_unpack_id(b))
#define SH_SCOPE static inline pg_attribute_unused()
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

size_t
rpf_seeker_space(const RpfIndex *index)
{
	return sizeof(float) * index->frame->length +
		   (rpf_has_centres(&index->meta) ? rpf_sum_table_size(index->frame->sketch) : 0);
}

void
rpf_seeker_start(RpfSeeker *seeker, const RpfQuest *quest, const RpfJoinQuery *query, char *space)
{
	const RpfFrame *frame = quest->index->frame;
	bool was_bounded;

	*seeker = (RpfSeeker){.least_key = INFINITY,
						  .limit = INFINITY,
						  .crowd = {INFINITY},
						  .query = {frame, (float *) space},
						  .table.entries = (uint8 *) space + sizeof(float) * frame->length};
	if (!rpf_query_prepare(&seeker->query, &query->vector, quest->index->meta.extent, false))
	{
		seeker->state = RPF_LEFT_ALONE;
		return;
	}
	if (rpf_has_centres(&quest->index->meta))
		rpf_sum_table_start(&seeker->table, seeker->query.point, frame->sketch);
	seeker->best.items = palloc(sizeof(RpfPqueueItem) * quest->rank);
	seeker->bounded = bounded_create(CurrentMemoryContext, BOUNDED_PER_RANK * quest->rank, NULL);
	if (rpf_is_row(query))
		bounded_insert(seeker->bounded, rpf_pack_id(query->id), &was_bounded);
}

/* As in a single search, as many leaves as there are trees are always taken. */
static bool
wants_next_leaf(const RpfSeeker *seeker, const RpfQuest *quest)
{
	const RpfPqueue *ahead = &seeker->itinerary.ahead.pqueue;
	int64 taken = (int64) seeker->itinerary.taken.count;
	RpfStanding next;

	if (ahead->count == 0)
		return false;
	next = (RpfStanding){ahead->items[0].key, rpf_standard_error_ahead(ahead->items[0].value),
						 taken + 1, seeker->least_key};
	return taken < rpf_searched_trees(&quest->index->meta) ||
		   rpf_leaf_priority(next, seeker->limit) <= quest->thresholds.priority;
}

void
rpf_seeker_take_leaf(RpfSeeker *seeker, const RpfQuest *quest, RpfAtlas *atlas)
{
	RpfItinerary *itinerary = &seeker->itinerary;
	RpfBearings bearings = {&seeker->query, &seeker->table, seeker->limit};
	bool needs_plan = itinerary->taken.count == itinerary->planned_for;

	if (needs_plan)
		rpf_queue_clear(&itinerary->ahead);
	if (needs_plan && !atlas->plan(atlas, bearings, itinerary))
		seeker->state = RPF_LEFT_ALONE;
	else if (!wants_next_leaf(seeker, quest))
		seeker->state = RPF_ARRIVED;
	else
		*RPF_APPEND(&itinerary->taken) = (uint32) rpf_pqueue_pop(&itinerary->ahead.pqueue).value;
}

/* Several crowds count as one, with the lowest score and the highest error. */
void
rpf_seeker_note_leaf(RpfSeeker *seeker, const RpfLeafView *leaf, RpfCentreScore scored,
					 bool is_crowd)
{
	RpfStanding standing = {rpf_query_leaf_key(&seeker->query, scored, leaf->spread), 0,
							(int64) seeker->itinerary.taken.count, seeker->least_key};
	RpfApproach approach;

	seeker->least_key = rpf_least_key_after(standing, is_crowd);
	if (!is_crowd)
		return;
	approach = rpf_query_approach(&seeker->query, &leaf->centre, scored);
	/* A query that is one of the crowd is sure to need it. So is one that meets damage. */
	if (!(approach.distance > seeker->query.distance_slack && isfinite(approach.score)))
		seeker->state = RPF_LEFT_ALONE;
	seeker->crowd = (RpfEstimate){Min(seeker->crowd.score, approach.score),
								  Max(seeker->crowd.standard_error, approach.standard_error)};
}

static RpfSieve
sieve_of(const RpfSeeker *seeker, const RpfQuest *quest)
{
	return (RpfSieve){quest->thresholds.sigmas, (float) Min(seeker->limit, FLT_MAX)};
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

static void
bound_row(RpfSeeker *seeker, const RpfQuest *quest, RpfRowId id)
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

/* Bound those of a few shortlisted rows that are new, and strike them all out. */
static void
bound_together(RpfSeeker *seeker, const RpfQuest *quest, const uint64 *positions, int count)
{
	Relation relation = quest->index->relation;
	RpfRowId ids[ROWS_AT_ONCE];
	int fresh = 0;

	for (int i = 0; i < count; i++)
	{
		RpfShortlisted *row = &seeker->shortlist.items[positions[i]];
		bool was_bounded;

		row->estimate.score = NAN;
		bounded_insert(seeker->bounded, row->id, &was_bounded);
		if (was_bounded)
			continue;
		ids[fresh] = rpf_unpack_id(row->id);
		rpf_anticipate_slot(relation, ids[fresh++]);
	}
	for (int i = 0; i < fresh; i++)
		rpf_anticipate_record(relation, ids[i]);
	for (int i = 0; i < fresh; i++)
		bound_row(seeker, quest, ids[i]);
	CHECK_FOR_INTERRUPTS();
}

/* Those that have been struck out pass no sieve. */
static void
thin_shortlist(RpfSeeker *seeker, const RpfQuest *quest)
{
	RpfSieve sieve = sieve_of(seeker, quest);
	RpfShortlisted *rows = seeker->shortlist.items;
	size_t kept = 0;

	for (size_t i = 0; i < seeker->shortlist.count; i++)
	{
		rows[kept] = rows[i];
		kept += rpf_passes_sieve(sieve, rows[kept].estimate);
	}
	seeker->shortlist.count = kept;
}

/* Bound the rows whose estimates are within the limit, best first, as that falls. */
static void
bound_likely_rows(RpfSeeker *seeker, RpfQuest *quest)
{
	RpfPqueue *likely = &quest->likely.pqueue;

	likely->count = 0;
	rpf_queue_reserve_more(&quest->likely, seeker->shortlist.count);
	for (size_t i = 0; i < seeker->shortlist.count; i++)
	{
		float estimate = seeker->shortlist.items[i].estimate.score;

		likely->items[likely->count] = (RpfPqueueItem){estimate, i};
		likely->count += estimate <= seeker->limit;
	}
	rpf_pqueue_reorder(likely);
	while (rpf_queue_has_within(&quest->likely, seeker->limit))
	{
		uint64 positions[ROWS_AT_ONCE];
		int count = 0;

		while (count < ROWS_AT_ONCE && rpf_queue_has_within(&quest->likely, seeker->limit))
			positions[count++] = rpf_pqueue_pop(likely).value;
		bound_together(seeker, quest, positions, count);
	}
	thin_shortlist(seeker, quest);
}

void
rpf_seeker_bound_rows(RpfSeeker *seeker, RpfQuest *quest)
{
	bound_likely_rows(seeker, quest);
	if (seeker->state == RPF_SEEKING)
		return;
	for (size_t next = 0; next < seeker->shortlist.count;)
	{
		RpfSieve sieve = sieve_of(seeker, quest);
		uint64 positions[ROWS_AT_ONCE];
		int count = 0;

		for (; count < ROWS_AT_ONCE && next < seeker->shortlist.count; next++)
			if (rpf_passes_sieve(sieve, seeker->shortlist.items[next].estimate))
				positions[count++] = next;
		bound_together(seeker, quest, positions, count);
	}
	seeker->shortlist.count = 0;
	if (rpf_passes_sieve(sieve_of(seeker, quest), seeker->crowd))
		seeker->state = RPF_LEFT_ALONE;
}

double
rpf_seeker_bound_on_nearest(RpfSeeker *seeker, int k)
{
	while (seeker->best.count > (size_t) k)
		rpf_pqueue_pop(&seeker->best);
	return seeker->best.count < (size_t) k ? INFINITY : -seeker->best.items[0].key;
}

/* Shortlist the rows that pass a sieve, but for those whose estimates are at most `listed`. */
static void
shortlist_rows(RpfSeeker *seeker, const RpfLeafCopy *leaf, RpfSieve sieve, float listed)
{
	for (int first = 0; first < leaf->count; first += RPF_SELECTED_AT_ONCE)
	{
		uint16 offsets[RPF_SELECTED_AT_ONCE];
		int found = rpf_kernels->select(leaf->estimates + first, leaf->standard_errors + first,
										Min(leaf->count - first, RPF_SELECTED_AT_ONCE),
										sieve.sigmas, sieve.limit, offsets);

		for (int i = 0; i < found; i++)
		{
			int row = first + offsets[i];

			if (leaf->estimates[row] > listed)
				*RPF_APPEND(&seeker->shortlist) = (RpfShortlisted){
					{leaf->estimates[row], leaf->standard_errors[row]}, leaf->ids[row]};
		}
	}
}

/* Without a limit every row would pass, so the best few are bounded at once to set one. */
void
rpf_seeker_sift(RpfSeeker *seeker, RpfQuest *quest, const RpfLeafCopy *leaf)
{
	float listed = -INFINITY;

	if (seeker->limit == INFINITY)
	{
		listed = rpf_above_several(leaf->estimates, leaf->count, quest->rank + 1);
		shortlist_rows(seeker, leaf, (RpfSieve){0, Min(listed, FLT_MAX)}, -INFINITY);
		bound_likely_rows(seeker, quest);
	}
	shortlist_rows(seeker, leaf, sieve_of(seeker, quest), listed);
}
