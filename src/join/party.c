#include "postgres.h"

#include "forest/directory.h"
#include "forest/meta.h"
#include "join/measure.h"
#include "join/party.h"
#include "join/waves.h"
#include "search/parts.h"
#include "table/vector.h"

/* Fewer queries are answered as soon alone. */
#define LEAST_PARTY 4

/* A party is sized to fill this share of the memory, since queries differ in what they need. */
#define AIMED_FILL 0.8

/* For the first party's size: what a seeker's arrays take for each rank, on the million texts. */
#define BYTES_PER_RANK 1000

/* Beyond this rank rows take far longer than leaves, and a party would save nothing. */
#define MAX_RANK 1000

/* If not even the least party fits the memory, so many queries go alone before the next try. */
#define QUERIES_BETWEEN_TRIES 256

#define BLOCKS_IN_MEMORY 32

struct RpfParties
{
	RpfShare *share;
	MemoryContext context; /* of one party */
	RpfLeafCopy *leaf;
	int size;				/* of the next */
	bool checks_visibility; /* once a party has met a row that the snapshot does not see */
};

/* One attempt to answer some queries together. */
typedef struct Party
{
	RpfTravellers travellers;
	RpfQuest quest;
	RpfBranch tops[RPF_MAX_SEARCHED_TREES];
	int64 end; /* the number after its last query */
} Party;

typedef enum Outcome
{
	ANSWERED,
	TOO_LARGE,
	MET_UNSEEN_ROW, /* which may have set a limit that the visible rows do not reach */
	UNFIT			/* at any size */
} Outcome;

/* As in a single search, whose first round is for ten rows. */
static int
rank_for(const RpfJoinPlan *plan)
{
	return Max(plan->k, rpf_band_rank[0]);
}

/* Thresholds hold for the trees of one key, and a given query asks for the rows of all. */
bool
rpf_suits_parties(const RpfIndex *index, const RpfJoinPlan *plan, bool is_graph)
{
	RpfThresholdBasis basis = rpf_threshold_basis(&index->meta);

	return index->frame != NULL && plan->goal.probes == 0 && plan->k <= MAX_RANK &&
		   plan->queries >= LEAST_PARTY && !rpf_has_bare_leaves(&index->meta) &&
		   !rpf_needs_exact_search(&basis, plan->goal.recall) && (is_graph || !index->meta.has_key);
}

static int
fitting_size(const RpfParties *parties, double bytes_per_query)
{
	double size = AIMED_FILL * (double) parties->share->plan->memory / bytes_per_query;

	return (int) Max(LEAST_PARTY, Min(size, RPF_MAX_PARTY));
}

RpfParties *
rpf_parties_create(RpfShare *share)
{
	RpfParties *parties = palloc0(sizeof(RpfParties));
	size_t largest_block = Min(share->plan->memory / BLOCKS_IN_MEMORY, ALLOCSET_DEFAULT_MAXSIZE);

	parties->share = share;
	parties->context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest party", ALLOCSET_DEFAULT_MINSIZE,
							  ALLOCSET_DEFAULT_INITSIZE, MAXALIGN_DOWN(largest_block));
	parties->leaf = rpf_leaf_copy_create(share->index);
	parties->size =
		fitting_size(parties, (double) (rpf_seeker_space(share->index) +
										sizeof(float) * share->index->frame->length +
										(size_t) BYTES_PER_RANK * rank_for(share->plan)));
	return parties;
}

/* Take queries of one key from `first` on. What is left before `end` is shared out evenly. */
static void
gather(const RpfParties *parties, int64 first, int64 end, Party *party)
{
	RpfTravellers *travellers = &party->travellers;
	int64 parties_left = (end - first + parties->size - 1) / parties->size;
	int size = (int) ((end - first + parties_left - 1) / parties_left);

	travellers->queries = palloc(sizeof(RpfJoinQuery) * size);
	for (party->end = first; party->end < end && travellers->count < size; party->end++)
	{
		RpfJoinQuery *query = &travellers->queries[travellers->count];

		if (!rpf_read_query(parties->share, party->end, query))
			continue;
		if (query->key != travellers->queries[0].key)
			break;
		travellers->count++;
	}
}

/* Returns false unless the key has trees of its own, of which a search takes only some leaves. */
static bool
find_trees(const RpfParties *parties, RpfKey key, Party *party)
{
	const RpfJoinPlan *plan = parties->share->plan;
	RpfIndex *index = parties->share->index;
	RpfThresholdBasis basis;

	rpf_read_meta(index);
	for (int tree = 0; tree < rpf_searched_trees(&index->meta); tree++)
		if (!rpf_find_own_tree(index, tree, key, &party->tops[tree]))
			return false;
	basis = rpf_threshold_basis(&index->meta);
	if (index->meta.has_key)
	{
		RpfOwnKey own = {key, party->tops[0].tally};
		double rows;

		if (rpf_tallied_rows(own.tally) <= index->meta.leaf_size)
			return false;
		basis = rpf_basis_for_large_keys(&index->meta, &(RpfOwnKeys){&own, 1, 1}, &rows);
	}
	party->quest = (RpfQuest){index, parties->share->table, rank_for(plan),
							  rpf_thresholds_for(&basis, plan->goal.recall, rank_for(plan)),
							  parties->checks_visibility};
	return !isinf(party->quest.thresholds.priority);
}

static RpfAtlas *
open_atlas(const RpfParties *parties, const Party *party)
{
	RpfIndex *index = parties->share->index;
	int trees = rpf_searched_trees(&index->meta);

	if (rpf_has_centres(&index->meta))
		return rpf_centre_atlas(index, party->tops, trees, parties->share->plan->memory / 2);
	return rpf_cut_atlas(index, party->tops, trees);
}

static Outcome
travel(const RpfParties *parties, Party *party)
{
	RpfTravellers *travellers = &party->travellers;
	size_t space = rpf_seeker_space(parties->share->index);
	RpfAtlas *atlas = NULL;
	char *spaces;

	if (travellers->count >= LEAST_PARTY && find_trees(parties, travellers->queries[0].key, party))
		atlas = open_atlas(parties, party);
	if (atlas == NULL)
		return UNFIT;
	travellers->seekers = palloc(sizeof(RpfSeeker) * travellers->count);
	travellers->answers = palloc(sizeof(RpfAnswer) * travellers->count);
	spaces = (char *) TYPEALIGN(RPF_CACHE_LINE, palloc(space * travellers->count + RPF_CACHE_LINE));
	for (int i = 0; i < travellers->count; i++)
		rpf_seeker_start(&travellers->seekers[i], &party->quest, &travellers->queries[i],
						 spaces + space * i);
	if (!rpf_run_waves(&(RpfExpedition){&party->quest, atlas, parties->leaf, travellers->seekers,
										travellers->count, parties->share->plan->memory}))
		return TOO_LARGE;
	for (int i = 0; i < travellers->count; i++)
		if (!rpf_seeker_has_answer(&travellers->seekers[i], &party->quest))
			travellers->seekers[i].state = RPF_LEFT_ALONE;
	if (!rpf_measure_finds(parties->share, travellers) && !parties->checks_visibility)
		return MET_UNSEEN_ROW;
	return ANSWERED;
}

static void
report(RpfShare *share, const RpfTravellers *travellers, Outcome outcome)
{
	for (int i = 0; i < travellers->count; i++)
		if (outcome == ANSWERED && travellers->seekers[i].state == RPF_ARRIVED)
			share->outlet.take(share->outlet.argument, travellers->queries[i].label,
							   &travellers->answers[i]);
		else
			rpf_answer_alone(share, &travellers->queries[i]);
}

/* After a party of this size has proved too large. Returns the number of the next query. */
static int64
shrink(RpfParties *parties, int size, int64 first, int64 end)
{
	parties->size = Max(size / 2, LEAST_PARTY);
	if (size > LEAST_PARTY)
		return first;
	end = Min(end, first + QUERIES_BETWEEN_TRIES);
	MemoryContextReset(parties->context);
	rpf_answer_each_alone(parties->share, first, end);
	return end;
}

/* Returns the number of the next query, which is `first` if the party must be tried again. */
static int64
try_party(RpfParties *parties, int64 first, int64 end)
{
	Party party = {0};
	Outcome outcome;

	gather(parties, first, end, &party);
	outcome = travel(parties, &party);
	if (outcome == MET_UNSEEN_ROW)
	{
		parties->checks_visibility = true;
		return first;
	}
	if (outcome == TOO_LARGE)
		return shrink(parties, party.travellers.count, first, end);
	if (outcome == ANSWERED && 2 * party.travellers.count >= parties->size)
		parties->size =
			fitting_size(parties, (double) MemoryContextMemAllocated(parties->context, false) /
									  party.travellers.count);
	report(parties->share, &party.travellers, outcome);
	rpf_count_queries_done(parties->share, party.end - first);
	return party.end;
}

/* The loop ends because a party is tried again only when smaller, or once with more care. */
void
rpf_answer_in_parties(RpfParties *parties, int64 first, int64 end)
{
	MemoryContext caller = MemoryContextSwitchTo(parties->context);

	while (first < end)
	{
		first = try_party(parties, first, end);
		MemoryContextReset(parties->context);
	}
	MemoryContextSwitchTo(caller);
}
