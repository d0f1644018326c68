/* What a search is asked for. */
#ifndef RPF_REQUEST_H
#define RPF_REQUEST_H

#include "storage/itemptr.h"

#include "core/columns.h"
#include "core/distance.h"
#include "table/direction.h"
#include "table/tid.h"

/* How thorough it is. */
typedef struct RpfSearchGoal
{
	double recall;
	int probes; /* leaves for each tree; zero follows the recall */
} RpfSearchGoal;

typedef enum RpfStopKind
{
	RPF_STOP_AT_END,	 /* it gives every row, unless the caller stops asking */
	RPF_STOP_AFTER_ROWS, /* that the snapshot sees */
	RPF_STOP_AT_DISTANCE /* rows whose distance is greater or NULL are left out */
} RpfStopKind;

/*
 * Where it ends. A search that stops at a distance then gives the misses that it has met, and does
 * not look further for others.
 */
typedef struct RpfStopRule
{
	RpfStopKind kind;
	int64 rows;
	double distance; /* the operator's value; not NaN */
	bool keeps_nans; /* although it stops at a distance */
} RpfStopRule;

typedef struct RpfRequest
{
	const RpfVector *vector; /* NULL for a NULL query; copied */
	RpfSearchGoal goal;
	RpfStopRule stop;
	RpfConditions conditions; /* their arrays must last */
	int column_bytes; /* of the layout that those are for, to compare with the index's; or zero */
	bool has_key;
	bool skips_nulls;
	RpfOddRows odd_rows;

	int64 sorted_rows; /* so many of the first must be in order, misses and all */
	bool drops_misses; /* other than those */
	int64 most_rows;   /* to go through, whether they pass the filter or not; zero for any number */

	/*
	 * For a function's list of neighbours. Rows without a distance are left out, and so are these,
	 * which are sorted. With probes, the search ends with the probed leaves.
	 */
	bool is_for_list;
	const ItemPointerData *left_out;
	size_t left_out_count;
} RpfRequest;

/* Whether rows whose distance is NaN, or NULL, are wanted. */
static inline bool
rpf_wants_nans(const RpfRequest *request)
{
	return !request->is_for_list &&
		   (request->stop.kind != RPF_STOP_AT_DISTANCE || request->stop.keeps_nans);
}

static inline bool
rpf_wants_nulls(const RpfRequest *request)
{
	return !request->is_for_list && !request->skips_nulls &&
		   request->stop.kind != RPF_STOP_AT_DISTANCE;
}

static inline bool
rpf_wants_distance(const RpfRequest *request, double distance)
{
	return request->stop.kind != RPF_STOP_AT_DISTANCE || distance <= request->stop.distance;
}

static inline bool
rpf_request_excludes(const RpfRequest *request, ItemPointerData tid)
{
	return request->left_out_count > 0 && bsearch(&tid, request->left_out, request->left_out_count,
												  sizeof(tid), rpf_compare_tids) != NULL;
}

#endif
