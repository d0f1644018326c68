/*
 * The server charges for every page as if it came from a disk. In the cache, a few rows through a
 * btree then cost ten times as much for their time as a sequential scan does, and no one rate of
 * costs to time compares fairly with both. So a scan's time is priced at the rate that the server
 * charges for its rival: the cheapest other way to the relation's rows, with a sort.
 */
#include "postgres.h"

#include <math.h>

#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/planmain.h"

#include "am/duration.h"
#include "am/price.h"
#include "compat.h"

/* The server expects a LIMIT that it cannot read to take a tenth of the rows. Few are as large. */
#define LIKELY_LIMIT 20.0

/* How often a filter's parameter is taken to be a value that next to no row has. */
#define RARE_VALUE_SHARE 0.02

/* A filter that keeps at least this is no reason to look for a key's rows in some other way. */
#define MILD_FILTER 0.1

/* A key that is not known may be a far smaller one than the estimate is for. */
#define OPEN_KEY_ADVANTAGE 0.1

/* How much of a path is read. */
typedef struct Reading
{
	double rows;
	double fraction; /* at which the server will take the path's cost */
} Reading;

typedef struct Offer
{
	IndexPath *path;
	RpfDemand demand;
	Cost cost;		 /* of the rows that are read */
	Cost rival_cost; /* infinite if there is none */
} Offer;

static bool
has_limit(const Query *query)
{
	const Node *count = query->limitCount;

	return count != NULL && !(IsA(count, Const) && ((const Const *) count)->constisnull);
}

static bool
is_under_limit(const PlannerInfo *root)
{
	while (root != NULL && !has_limit(root->parse))
		root = root->parent_root;
	return root != NULL;
}

/* A partition gives its share of the rows that are wanted of the whole table. */
static double
share_of_table(PlannerInfo *root, const RelOptInfo *relation)
{
	int top;

	if (!bms_get_singleton_member(relation->top_parent_relids, &top))
		return 1;
	return Min(relation->rows / Max(root->simple_rel_array[top]->rows, 1), 1);
}

/* A cursor is planned for a tenth of its rows by default, but most are read to the end. */
bool
rpf_is_read_whole(const PlannerInfo *root)
{
	double asked = root->tuple_fraction;

	return asked <= 0 ||
		   (asked >= DEFAULT_CURSOR_TUPLE_FRACTION && asked < 1 && !is_under_limit(root));
}

/* The path may be expected to have more rows than the server thinks. */
static Reading
reading_of(PlannerInfo *root, const Path *path, double expected)
{
	double asked = root->tuple_fraction;
	double rows;

	if (rpf_is_read_whole(root))
		return (Reading){expected, 1};
	if (asked < 1)
		return (Reading){
			is_under_limit(root) ? Min(LIKELY_LIMIT, expected) : Max(asked * path->rows, 1), asked};
	rows = Min(asked * share_of_table(root, path->parent), expected);
	return (Reading){Max(rows, 1), Min(rows / path->rows, 1)};
}

/* The list has the cheapest first. */
static Path *
find_rival(const RelOptInfo *relation)
{
	ListCell *cell;

	foreach(cell, relation->pathlist)
	{
		Path *path = lfirst(cell);

		if (path->param_info == NULL && path->total_cost < disable_cost)
			return path;
	}
	return NULL;
}

/* What the server will charge for the rival, once it has added the distances and the sort. */
static Cost
cost_with_sort(PlannerInfo *root, const Path *rival, const IndexPath *path, double wanted)
{
	QualCost distance;

	cost_qual_eval(&distance, path->indexorderbys, root);
	return rival->total_cost + rival->rows * distance.per_tuple +
		   rpf_sort_cost(root, rival, wanted < path->path.rows ? wanted : -1);
}

/* What the plan cache adds to the cost of a custom plan, for making it. */
static Cost
planning_cost(const PlannerInfo *root)
{
	return 1000 * cpu_operator_cost * (list_length(root->parse->rtable) + 1);
}

/*
 * The server takes a path's cost to rise in a straight line with the rows read, whereas the first
 * rows are the dearest. The line is drawn through the rows that are wanted, and all of them. Where
 * the server has guessed too few, it ends at those, or the wanted ones would cost too large a
 * share.
 */
static Offer
price(PlannerInfo *root, IndexPath *path, Path *rival)
{
	Path *priced = &path->path;
	Offer offer = {.path = path, .rival_cost = INFINITY};
	RpfDurationModel model;
	Reading reading;
	double rate = 1;
	bool has_more_rows;
	Cost whole;

	rpf_init_duration_model(&model, root, path);
	offer.demand = model.demand;
	if (model.demand.cutoffs > 0)
		priced->rows = Min(priced->rows, rpf_rows_given(&model));
	has_more_rows = model.demand.correction > 1;
	reading = reading_of(root, priced,
						 has_more_rows ? Max(rpf_rows_given(&model), priced->rows) : priced->rows);
	if (rival != NULL)
	{
		Cost duration = rpf_sort_duration(&model, rival, reading.rows);

		offer.rival_cost = cost_with_sort(root, rival, path, reading.rows);
		if (duration > 0)
			rate = offer.rival_cost / duration;
	}

	whole = rate *
			rpf_scan_duration(&model, has_more_rows ? Max(priced->rows, reading.rows) : INFINITY);
	offer.cost =
		reading.rows < priced->rows ? rate * rpf_scan_duration(&model, reading.rows) : whole;

	/*
	 * A rare value makes the scan run to its end, where a plan made for that value would not. This
	 * keeps the plan cache making those.
	 */
	if (model.demand.has_open_filter)
	{
		Cost risk = RARE_VALUE_SHARE * whole + 2 * planning_cost(root);

		offer.cost += risk;
		whole += risk;
	}
	priced->total_cost = whole;
	priced->startup_cost = reading.fraction < 1 ? Max(offer.cost - reading.fraction * whole, 0) /
													  (1 - reading.fraction)
												: whole;
	return offer;
}

/* Whether the scan's first rows are the query's, so that no plan reads it further. */
static bool
feeds_limit(const PlannerInfo *root)
{
	const Query *query = root->parse;

	return has_limit(query) && bms_membership(root->all_baserels) == BMS_SINGLETON &&
		   !query->hasAggs && !query->hasWindowFuncs && query->groupClause == NIL &&
		   query->distinctClause == NIL;
}

/* Whether its plan is a good one for every value that the query may be given. */
static bool
suits_every_value(const Offer *offer)
{
	const RpfDemand *demand = &offer->demand;

	if (demand->has_open_filter)
		return false;
	if (demand->has_open_key && demand->filtered >= MILD_FILTER)
		return true;
	return (demand->has_open_key || demand->has_open_test) && offer->cost < offer->rival_cost;
}

static Cost
merit(const Offer *offer)
{
	return offer->cost * (offer->demand.has_open_key ? OPEN_KEY_ADVANTAGE : 1);
}

/*
 * The plan cache takes a generic plan only if it is cheaper than the custom plans so far, and keeps
 * a plan for a policy's current_setting() whatever that gave at first. So a path that suits every
 * value is priced below any plan for the smallest tenant.
 */
static void
favour(const Offer *offer)
{
	Path *path = &offer->path->path;

	path->total_cost = Min(path->total_cost, cpu_tuple_cost);
	path->startup_cost = 0;
}

void
rpf_price_paths(PlannerInfo *root, RelOptInfo *relation, List *paths)
{
	Path *rival = find_rival(relation);
	Offer best = {0};
	ListCell *cell;

	foreach(cell, paths)
	{
		Offer offer = price(root, lfirst(cell), rival);

		if (best.path == NULL || merit(&offer) < merit(&best))
			best = offer;
	}
	if (best.path != NULL && feeds_limit(root) && suits_every_value(&best))
		favour(&best);
}
