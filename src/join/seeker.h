/*
 * One query of a party, from its leaves' estimates to its candidates. It is what search/intake.h is
 * to a single search, but for one round, and small enough that hundreds can be under way.
 */
#ifndef RPF_SEEKER_H
#define RPF_SEEKER_H

#include "forest/leaf_copy.h"
#include "join/answers.h"
#include "join/atlas.h"
#include "join/id_set.h"

typedef enum RpfSeekerState
{
	RPF_SEEKING,
	RPF_ARRIVED,   /* it wants no more leaves */
	RPF_LEFT_ALONE /* it needs what only a single search has, and starts again as one */
} RpfSeekerState;

/* A row that has been bounded. */
typedef struct RpfFind
{
	double lower;
	double upper;
	ItemPointerData tid;
} RpfFind;

typedef struct RpfShortlisted
{
	float estimate;
	float floor; /* the lowest limit that it passes */
	RpfRowId id;
} RpfShortlisted;

/* What the seekers of a party share. */
typedef struct RpfQuest
{
	RpfIndex *index;
	RpfTableReader *table;
	size_t rank; /* of the last row that counts for the limit */
	RpfThresholds thresholds;
	bool checks_visibility; /* of a row, before it lowers a limit */

	/* For the seeker in hand. */
	RPF_ARRAY(float) estimates;
	RPF_ARRAY(uint64) spare;
} RpfQuest;

typedef struct RpfSeeker
{
	RpfSeekerState state;
	float least_key; /* of the leaves that it has scanned */
	double limit;
	RpfQuery query;
	RpfSumTable table;
	RPF_ARRAY(RpfShortlisted) shortlist; /* rows that have passed, and are yet to be bounded */
	float named_up_to; /* the estimate at which its last naming of the best stopped */
	RpfItinerary itinerary;
	float crowd_floor; /* of the nearest that it has met, whose rows it has not looked at */

	RpfIdSet named;	  /* since each tree lists every row */
	RpfPqueue best;	  /* the lowest upper bounds, the highest on top */
	float code_error; /* the largest of the bounded rows */
	RPF_ARRAY(RpfFind) finds;
} RpfSeeker;

/* What a seeker needs beside itself and its growing arrays, in whole cache lines. */
extern size_t rpf_seeker_space(const RpfIndex *index);

extern void rpf_seeker_start(RpfSeeker *seeker, const RpfQuest *quest, const RpfJoinQuery *query,
							 char *space);

/* Take leaves that pass the threshold until it has `most`. If it gets fewer, its state changes. */
extern void rpf_seeker_take_leaves(RpfSeeker *seeker, RpfQuest *quest, RpfAtlas *atlas,
								   size_t most);

/* Learn from the centre of a leaf that it has taken. */
extern void rpf_seeker_note_leaf(RpfSeeker *seeker, const RpfQuest *quest, const RpfLeafView *leaf,
								 RpfCentreScore scored, bool is_crowd);

/* Shortlist rows of a portion that has been estimated for this seeker. */
extern void rpf_seeker_sift(RpfSeeker *seeker, RpfQuest *quest, const RpfLeafCopy *leaf);

/* Append the ids of the few rows that are likeliest to lower the limit, or of all that pass it. */
extern void rpf_seeker_name_best(RpfSeeker *seeker, RpfQuest *quest, RpfRowIds *ids);
extern void rpf_seeker_name_rest(RpfSeeker *seeker, RpfRowIds *ids);

/* Once its best rows have been bounded: whether it must name the next best before it goes on. */
extern bool rpf_seeker_must_name_more(const RpfSeeker *seeker, const RpfQuest *quest);

/* Bound a row that it has named. */
extern void rpf_seeker_bound(RpfSeeker *seeker, const RpfQuest *quest, RpfRowId id);

/* Once it has bounded all that it has named: whether its finds will do, or it must go alone. */
extern bool rpf_seeker_has_answer(const RpfSeeker *seeker, const RpfQuest *quest);

/* A distance that its k nearest finds are within. It can seek no more. */
extern double rpf_seeker_bound_on_nearest(RpfSeeker *seeker, int k);

/* What is read of it for each leaf: its space, with its point and the first level of its table. */
static inline RpfLines
rpf_seeker_lines(const RpfSeeker *seeker)
{
	size_t size =
		sizeof(float) * seeker->query.frame->length + rpf_table_level_size(seeker->table.sketch);

	return (RpfLines){(const char *) seeker->query.point, (int) (size / RPF_CACHE_LINE)};
}

#endif
