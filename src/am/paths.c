/*
 * The server gives an index an ordered path only for a distance that ascends, and before 17 only if
 * that is the whole order. So each index is offered here to the server again, alone, as though the
 * query were ordered by just the distance in its first sort key. The path that comes back is given
 * that sort key and its true cost, and takes the place of the server's own.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "optimizer/cost.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"

#include "am/am.h"
#include "am/demand.h"
#include "am/left_out.h"
#include "am/paths.h"
#include "am/price.h"
#include "compat.h"
#include "table/direction.h"
#include "table/monotone.h"

static set_rel_pathlist_hook_type next_hook;

/* That is how a query asks for a sort. */
static bool
adds_zero(List *steps)
{
	ListCell *cell;

	foreach(cell, steps)
	{
		const RpfMonotoneStep *step = lfirst(cell);
		const Const *constant = (Const *) step->operand;
		const RpfMonotoneStep *inner =
			lnext(steps, cell) != NULL ? lfirst(lnext(steps, cell)) : NULL;

		/* 0 - d looks the same here, and is a similarity. */
		if (step->kind == RPF_STEP_ADD && (inner == NULL || inner->kind != RPF_STEP_NEGATE) &&
			IsA(constant, Const) && !constant->constisnull &&
			rpf_float_value(constant->constvalue, constant->consttype == FLOAT4OID) == 0)
			return true;
	}
	return false;
}

/* What must ascend for a sort key's expression to be in order, if that may be a distance. */
static Expr *
distance_in(const PathKey *key, Expr *expression)
{
	List *steps;

	if (rpf_is_descending(key))
	{
		expression = rpf_peel_steps(expression, &steps);
		if (rpf_trend(steps) != RPF_FALLS || adds_zero(steps))
			return NULL;
	}
	else if (key->pk_nulls_first)
		return NULL;
	return IsA(expression, OpExpr) ? expression : NULL;
}

/* A sort key that no plan will see, for the relation's distances in a real one. NULL if none. */
static PathKey *
stand_in_for(const PathKey *key, const RelOptInfo *relation)
{
	List *members = NIL;
	PathKey *stand_in;
	ListCell *cell;

	if (key->pk_eclass->ec_has_volatile)
		return NULL;
	foreach(cell, rpf_equivalence_members(key->pk_eclass, relation->relids))
	{
		const EquivalenceMember *member = lfirst(cell);
		Expr *distance = bms_equal(member->em_relids, relation->relids)
							 ? distance_in(key, member->em_expr)
							 : NULL;
		EquivalenceMember *copy;

		if (distance == NULL)
			continue;
		copy = makeNode(EquivalenceMember);
		copy->em_expr = distance;
		copy->em_relids = member->em_relids;
		copy->em_datatype = member->em_datatype;
		members = lappend(members, copy);
	}
	if (members == NIL)
		return NULL;

	stand_in = makeNode(PathKey);
	stand_in->pk_eclass = makeNode(EquivalenceClass);
	stand_in->pk_eclass->ec_members = members;
	stand_in->pk_opfamily = key->pk_opfamily;
	rpf_set_ascending(stand_in);
	return stand_in;
}

static List *
substituted(List *order, const PathKey *key, PathKey *stand_in)
{
	return order != NIL && linitial(order) == key ? list_make1(stand_in) : order;
}

/* The server's path through one index, with a stand-in for the first sort key, or NULL. */
static IndexPath *
ordered_path(PlannerInfo *root, IndexOptInfo *index, PathKey *stand_in)
{
	RelOptInfo *relation = index->rel;
	List *order = root->query_pathkeys;
	List *sort_order = root->sort_pathkeys;
	List *window_order = root->window_pathkeys;
	List *indexes = relation->indexlist;
	List *paths = relation->pathlist;
	IndexPath *found = NULL;
	ListCell *cell;

	root->query_pathkeys = list_make1(stand_in);
	root->sort_pathkeys = substituted(sort_order, linitial(order), stand_in);
	root->window_pathkeys = substituted(window_order, linitial(order), stand_in);
	relation->indexlist = list_make1(index);
	relation->pathlist = NIL;
	create_index_paths(root, relation);
	foreach(cell, relation->pathlist)
		if (IsA(lfirst(cell), IndexPath) && lfirst_node(IndexPath, cell)->indexorderbys != NIL)
			found = lfirst(cell);
	root->query_pathkeys = order;
	root->sort_pathkeys = sort_order;
	root->window_pathkeys = window_order;
	relation->indexlist = indexes;
	relation->pathlist = paths;
	return found;
}

static void
give_order(IndexPath *path, PathKey *key)
{
	path->path.pathkeys = list_make1(key);
	if (rpf_is_descending(key))
	{
		/* The query's own expression must stay equal to the others like it. */
		OpExpr *order = palloc(sizeof(OpExpr));

		*order = *linitial_node(OpExpr, path->indexorderbys);
		order->inputcollid = rpf_collation_for_descending(key->pk_nulls_first);
		path->indexorderbys = list_make1(order);
	}
}

/*
 * A scan gives the rows that it finds late at its end. One that is read that far is dearer than a
 * sort, unless the index is the only quick way to its rows, and then it gets a sort above it. A
 * user who has disabled the other plans gets the scan as it is.
 */
static Path *
sorted_if_read_whole(PlannerInfo *root, IndexPath *path)
{
	if (!rpf_is_read_whole(root) || !enable_sort || !enable_seqscan ||
		rpf_demand_of(root, path).cutoffs > 0)
		return &path->path;
	return (Path *) create_sort_path(root, path->path.parent, &path->path, path->path.pathkeys, -1);
}

static void
remove_forest_paths(RelOptInfo *relation)
{
	ListCell *cell;

	foreach(cell, relation->pathlist)
		if (IsA(lfirst(cell), IndexPath) && rpf_is_forest(lfirst_node(IndexPath, cell)->indexinfo))
			relation->pathlist = foreach_delete_current(relation->pathlist, cell);
}

static void
replace_forest_paths(PlannerInfo *root, RelOptInfo *relation)
{
	PathKey *key = linitial(root->query_pathkeys);
	PathKey *stand_in = stand_in_for(key, relation);
	List *paths = NIL;
	ListCell *cell;

	if (stand_in == NULL)
		return;
	foreach(cell, relation->indexlist)
	{
		IndexPath *path =
			rpf_is_forest(lfirst(cell)) ? ordered_path(root, lfirst(cell), stand_in) : NULL;

		if (path == NULL)
			continue;
		give_order(path, key);
		rpf_add_left_out_conditions(root, path);
		paths = lappend(paths, path);
	}
	if (paths == NIL)
		return;
	remove_forest_paths(relation);
	rpf_price_paths(root, relation, paths);
	foreach(cell, paths)
		add_path(relation, sorted_if_read_whole(root, lfirst(cell)));
}

static bool
has_forest(const RelOptInfo *relation)
{
	ListCell *cell;

	foreach(cell, relation->indexlist)
		if (rpf_is_forest(lfirst(cell)))
			return true;
	return false;
}

static void
set_paths(PlannerInfo *root, RelOptInfo *relation, Index position, RangeTblEntry *entry)
{
	if (root->query_pathkeys != NIL && enable_indexscan && has_forest(relation) && !entry->inh &&
		entry->tablesample == NULL && !IS_DUMMY_REL(relation))
		replace_forest_paths(root, relation);
	if (next_hook != NULL)
		next_hook(root, relation, position, entry);
}

void
rpf_add_paths(void)
{
	next_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = set_paths;
}
