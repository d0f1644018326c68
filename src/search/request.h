/* What a search is asked for. */
#ifndef RPF_REQUEST_H
#define RPF_REQUEST_H

#include "storage/itemptr.h"

#include "core/distance.h"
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
	RPF_STOP_AT_DISTANCE /* rows whose distance is greater, NaN or NULL are left out */
} RpfStopKind;

/*
 * Where it ends. A rule never changes which rows come first, or their order. A search that stops at
 * a distance then gives the misses that it has met, and does not look further for others.
 */
typedef struct RpfStopRule
{
	RpfStopKind kind;
	int64 rows;
	double distance; /* the operator's value; not NaN */
} RpfStopRule;

typedef struct RpfRequest
{
	const RpfVector *vector; /* NULL for a NULL query; copied */
	RpfSearchGoal goal;
	RpfStopRule stop;

	/*
	 * For a function's list of neighbours. Rows without a distance are left out, and so are these,
	 * which are sorted. With probes, the search ends with the probed leaves.
	 */
	bool is_for_list;
	const ItemPointerData *left_out;
	size_t left_out_count;
} RpfRequest;

static inline bool
rpf_request_excludes(const RpfRequest *request, ItemPointerData tid)
{
	return request->left_out_count > 0 && bsearch(&tid, request->left_out, request->left_out_count,
												  sizeof(tid), rpf_compare_tids) != NULL;
}

#endif
