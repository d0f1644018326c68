#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "optimizer/tlist.h"

#include "am/am.h"
#include "am/unused_distance.h"
#include "compat.h"
#include "table/monotone.h"

static create_upper_paths_hook_type next_hook;

/* The scan's distance, or a similarity made from it. */
static bool
is_sort_key(Expr *expression, const IndexPath *scan)
{
	const OpExpr *order = linitial_node(OpExpr, scan->indexorderbys);
	List *steps;

	return equal(rpf_query_in(rpf_peel_steps(expression, &steps), order), lsecond(order->args));
}

/*
 * Each of these returns a path with the same rows and no unused distance, or NULL if it knows of
 * none. Paths share their parts, so the changed ones are copies.
 *
 * A final path has a column for each of the query's targets, in their order. A junk one is read by
 * nobody outside the query: the server drops it, and no outer query can name it.
 */
static Path *
skip_in_projection(const PlannerInfo *root, const Path *path)
{
	const IndexPath *scan;
	ProjectionPath *copy;
	PathTarget *columns;
	bool has_unused = false;
	ListCell *target;
	ListCell *column;

	if (!IsA(path, ProjectionPath))
		return NULL;
	scan = (const IndexPath *) ((const ProjectionPath *) path)->subpath;
	if (!IsA(scan, IndexPath) || !rpf_is_forest(scan->indexinfo) || scan->indexorderbys == NIL)
		return NULL;
	columns = copy_pathtarget(path->pathtarget);
	forboth(target, root->processed_tlist, column, columns->exprs)
	{
		if (!lfirst_node(TargetEntry, target)->resjunk || !is_sort_key(lfirst(column), scan))
			continue;
		lfirst(column) = makeNullConst(exprType(lfirst(column)), -1, InvalidOid);
		has_unused = true;
	}
	if (!has_unused)
		return NULL;
	copy = makeNode(ProjectionPath);
	*copy = *(const ProjectionPath *) path;
	copy->path.pathtarget = columns;
	return &copy->path;
}

/*
 * One partition needs no merging, if it has the whole order itself. The result claims no order, or
 * the server would look for the sort key among its columns.
 */
static Path *
skip_in_sole_partition(const PlannerInfo *root, const Path *path, List *partitions)
{
	Path *partition =
		list_length(partitions) == 1 ? skip_in_projection(root, linitial(partitions)) : NULL;
	AppendPath *append;

	if (partition == NULL || !pathkeys_contained_in(path->pathkeys, partition->pathkeys))
		return NULL;
	append = makeNode(AppendPath);
	append->path = *path;
	append->path.type = T_AppendPath;
	append->path.pathtype = T_Append;
	append->path.pathkeys = NIL;
	append->subpaths = list_make1(partition);
	append->first_partial_path = 1;
	append->limit_tuples = -1;
	rpf_copy_folded_levels(append, path);
	return &append->path;
}

/* A LIMIT reads no column, unless it is WITH TIES. */
static Path *
skip_under_limit(const PlannerInfo *root, const LimitPath *limit)
{
	Path *input = limit->subpath;
	LimitPath *copy;

	if (limit->limitOption == LIMIT_OPTION_WITH_TIES)
		return NULL;
	if (IsA(input, AppendPath))
		input = skip_in_sole_partition(root, input, ((AppendPath *) input)->subpaths);
	else if (IsA(input, MergeAppendPath))
		input = skip_in_sole_partition(root, input, ((MergeAppendPath *) input)->subpaths);
	else
		input = skip_in_projection(root, input);
	if (input == NULL)
		return NULL;
	copy = makeNode(LimitPath);
	*copy = *limit;
	copy->subpath = input;
	return &copy->path;
}

static void
finish_paths(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
			 void *extra)
{
	ListCell *cell;

	if (next_hook != NULL)
		next_hook(root, stage, input, output, extra);
	if (stage != UPPERREL_FINAL)
		return;
	foreach(cell, output->pathlist)
	{
		Path *path = lfirst(cell);
		Path *lighter = IsA(path, LimitPath) ? skip_under_limit(root, (LimitPath *) path)
											 : skip_in_projection(root, path);

		if (lighter != NULL)
			lfirst(cell) = lighter;
	}
}

void
rpf_skip_unused_distances(void)
{
	next_hook = create_upper_paths_hook;
	create_upper_paths_hook = finish_paths;
}
