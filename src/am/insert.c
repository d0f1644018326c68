/*
 * Inserting a row. It is routed down the first tree, since the leaf there sets its precision. Then
 * it goes into the store, into one leaf of each tree, and into the roster if there is one. If that
 * stops half way the row's transaction has aborted, and VACUUM removes the row from wherever it got
 * to.
 */
#include "postgres.h"

#include "am/am.h"
#include "calibrate/schedule.h"
#include "forest/directory.h"
#include "forest/leaf_edit.h"
#include "forest/meta.h"
#include "forest/route.h"
#include "forest/rows.h"
#include "page/locks.h"
#include "shape/fence.h"
#include "shape/grow.h"
#include "shape/leaf_limits.h"
#include "shape/place_row.h"
#include "shape/replace.h"
#include "table/columns.h"

/* Neighbours in a leaf are taken to be this share of its spread apart. It is a rough figure. */
#define SPACING_PER_SPREAD 0.5F

/* Kept for the length of a statement. */
typedef struct Inserter
{
	RpfIndex *index;
	RpfValueReader values;
	int vector_column;
	RpfColumnLayout *layout;
	MemoryContext row_context;
} Inserter;

typedef struct NewRow
{
	RpfRow row;
	float *point;	  /* NULL if it goes to a list */
	float *guide;	  /* from the tree before, if that has centres */
	RpfMember member; /* once it is in the store */
	RpfRoute route;	  /* in the current tree */
} NewRow;

/*
 * How far apart neighbours are where a row is going. The leaf's spread says that for the place, but
 * overstates it if the leaf holds several tight clusters. Bits that are left out cannot be
 * regained, so this takes the lesser of that and the spacing that was measured over the whole
 * index. Where neither can be trusted it gives zero, and the row keeps its full precision.
 */
static float
spacing_at(const RpfMeta *meta, const RpfRoute *route)
{
	float in_leaf =
		route->built_rows >= RPF_MIN_TELLING_ROWS ? SPACING_PER_SPREAD * route->spread : 0;

	if (rpf_has_bare_leaves(meta))
		return meta->spacing;
	if (meta->spacing > 0)
		return Min(in_leaf, meta->spacing);
	return rpf_is_calibrated(meta) ? in_leaf : 0;
}

static RpfAim
aim_in(int tree, const NewRow *new)
{
	return rpf_is_list(tree) ? (RpfAim){0} : (RpfAim){new->point, new->guide};
}

/* The caller holds the tree's switch lock, which keeps the route valid. */
static void
route_row(RpfIndex *index, int tree, NewRow *new)
{
	rpf_aim_at_key(&new->route, new->row.key);
	rpf_route_from_root(index, tree, aim_in(tree, new), &new->route);
	rpf_note_change(index);
}

/* Takes the tree's switch lock, and leaves it held for append_and_leave_tree(). */
static void
enter_tree(RpfIndex *index, int tree, NewRow *new)
{
	rpf_share_lock(index->relation, rpf_switch_lock(tree));
	route_row(index, tree, new);
	if (!rpf_needs_fence(&index->meta, &new->route))
		return;
	rpf_release_shared_lock(index->relation, rpf_switch_lock(tree));
	rpf_fence_off_crowd(index, tree, new->row.key, new->point);
	rpf_share_lock(index->relation, rpf_switch_lock(tree));
	route_row(index, tree, new);
}

/* A copy takes the precision of its crowd, as another code would break that up. */
static RpfRowCode
encode_row(const RpfIndex *index, const NewRow *new)
{
	int length = index->frame->length;
	void *space = rpf_alloc_code(index);

	if (new->route.bits_in_crowd > 0)
		return rpf_encode(new->point, length, new->route.bits_in_crowd, INFINITY, space);
	return rpf_encode_row(new->point, length, spacing_at(&index->meta, &new->route), space);
}

static bool
is_tree_of_one_key(const RpfBranch *top)
{
	return top->is_in_directory && !rpf_is_shared(top->keys) && !rpf_is_list(top->tree);
}

static void
store_row(RpfIndex *index, NewRow *new)
{
	const RpfBranch *top = &new->route.top;
	RpfRowId id;

	if (new->row.kind == RPF_ROW_POINT)
	{
		new->row.point = encode_row(index, new);
		rpf_widen_extent(index, &new->row.point);
	}
	id = is_tree_of_one_key(top) ? rpf_write_row_of_key(index, &new->row, top)
								 : rpf_write_row(index, &new->row);
	new->member = (RpfMember){new->row.point.code, id, new->row.columns};
}

/* The loop goes round again only if another insert has succeeded at the same place. */
static void
append_and_leave_tree(RpfIndex *index, int tree, NewRow *new)
{
	const RpfRoute *route = &new->route;
	int64 rows;

	while (!rpf_leaf_append(index, &new->route.end, &new->member, &rows))
		route_row(index, tree, new);
	if (is_tree_of_one_key(&route->top) && rpf_counts_for_others(new->member.id))
		rpf_tally_new_rows(index, &route->top, RPF_COUNTING_INTERVAL);
	rpf_release_shared_lock(index->relation, rpf_switch_lock(tree));
	if (rpf_insert_should_relieve(&index->meta, &route->end, rows, route->built_rows))
		rpf_relieve_leaf(index, tree, new->row.key, aim_in(tree, new), rows);
}

/* The route is given another array to write to, as it is about to be used again. */
static void
take_guide(NewRow *new)
{
	float *spare = new->guide;

	new->guide = !rpf_link_is_null(new->route.end.link) ? new->route.guide : NULL;
	new->route.guide = spare;
}

static void
insert_row(RpfIndex *index, NewRow *new)
{
	int first = rpf_tree_for(new->row.kind);

	enter_tree(index, first, new);
	store_row(index, new);
	if (new->route.is_stray)
		rpf_count_strays(index, 1);
	append_and_leave_tree(index, first, new);
	if (rpf_is_list(first))
		return;
	for (int tree = first + 1; tree < index->meta.trees; tree++)
	{
		take_guide(new);
		enter_tree(index, tree, new);
		append_and_leave_tree(index, tree, new);
	}
	if (rpf_has_roster(&index->meta))
	{
		enter_tree(index, RPF_ROSTER, new);
		append_and_leave_tree(index, RPF_ROSTER, new);
	}
	rpf_note_growth(index, new->member.id);
}

static Inserter *
inserter_for(Relation relation, IndexInfo *info)
{
	if (info->ii_AmCache == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(info->ii_Context);
		Inserter *inserter = palloc(sizeof(Inserter));

		inserter->row_context = rpf_create_row_context(info->ii_Context);
		inserter->index = rpf_open(relation);
		rpf_init_value_reader(&inserter->values, relation);
		inserter->vector_column = rpf_vector_column(relation);
		inserter->layout = rpf_checked_layout(inserter->index);
		info->ii_AmCache = inserter;
		MemoryContextSwitchTo(caller);
	}
	return info->ii_AmCache;
}

static void
refuse_row(Relation heap, Relation relation, const RpfFault *fault)
{
	const char *name = RelationGetRelationName(relation);

	ereport(
		ERROR,
		(errcode(fault->sqlstate), errmsg("%s", fault->message),
		 errdetail("The new row cannot go into index \"%s\".", name),
		 errhint("%s %s", rpf_broken_rule(fault),
				 fault->is_length
					 ? "To change it, drop the index, update the rows, and create the index again."
					 : "Store NULL for a row that has no vector."),
		 errtableconstraint(heap, name)));
}

bool
rpf_insert(Relation relation, Datum *values, bool *is_null, ItemPointer tid, Relation heap,
		   IndexUniqueCheck check_unique, bool is_unchanged, IndexInfo *info)
{
	Inserter *inserter = inserter_for(relation, info);
	RpfIndex *index = inserter->index;
	MemoryContext caller = MemoryContextSwitchTo(inserter->row_context);
	int column = inserter->vector_column;
	NewRow new = {.row.tid = *tid};
	const RpfFault *fault = rpf_place_row(index, &inserter->values, values[column], is_null[column],
										  &new.row, &new.point);

	if (fault != NULL)
		refuse_row(heap, relation, fault);
	rpf_place_columns(index, inserter->layout, values, is_null, &new.row);
	insert_row(index, &new);
	rpf_unpin_page(&index->pager);
	MemoryContextSwitchTo(caller);
	MemoryContextReset(inserter->row_context);
	return false;
}
