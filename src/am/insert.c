/*
 * Inserting a row: first into the store, then into one leaf of each tree. If that stops half way
 * the row's transaction has aborted, and VACUUM removes the row from wherever it got to.
 */
#include "postgres.h"

#include "am/admit.h"
#include "am/am.h"
#include "am/grow.h"
#include "am/replace.h"
#include "am/route.h"
#include "am/row_source.h"
#include "storage/leaf.h"
#include "storage/locks.h"
#include "storage/meta.h"

/* A leaf built from fewer rows says nothing of the spacing there. */
#define MIN_TELLING_ROWS 8

/* Neighbours in a leaf are taken to be this share of its spread apart. */
#define SPACING_PER_SPREAD 0.5F

/* So that few inserts have to widen the extent. */
#define EXTENT_HEADROOM 1.02F

/* Kept for the length of a statement. */
typedef struct Inserter
{
	RpfIndex *index;
	MemoryContext row_context;
} Inserter;

typedef struct NewRow
{
	RpfRow row;
	float *point;	  /* NULL if it goes to a list */
	RpfMember member; /* its id is zero until it is in the store */
} NewRow;

/* A leaf that holds several tight clusters has a wide spread, so calibration must agree. */
static float
spacing_at(const RpfIndex *index, const RpfRoute *route)
{
	const RpfMeta *meta = &index->meta;
	float in_leaf = route->built_rows >= MIN_TELLING_ROWS ? SPACING_PER_SPREAD * route->spread : 0;

	if (meta->short_bits == 0)
		return meta->spacing;
	if (meta->spacing > 0)
		return Min(in_leaf, meta->spacing);
	return meta->calibration.bands > 0 ? in_leaf : 0;
}

static void
cover_with_extent(RpfIndex *index, const RpfRowCode *point)
{
	RpfMeta *meta;

	if (point->norm <= index->meta.extent.max_norm && point->error <= index->meta.extent.max_error)
		return;
	meta = rpf_edit_meta(index);
	if (point->norm > meta->extent.max_norm)
		meta->extent.max_norm = point->norm * EXTENT_HEADROOM;
	if (point->error > meta->extent.max_error)
		meta->extent.max_error = point->error * EXTENT_HEADROOM;
	rpf_commit_meta(index, meta);
}

/* The row's precision depends on the leaf that it is bound for. */
static void
store_row(RpfIndex *index, NewRow *new, const RpfRoute *route)
{
	if (new->point != NULL)
	{
		new->row.point = rpf_encode_row(new->point, index->frame->length, spacing_at(index, route),
										rpf_code_buffer(index));
		cover_with_extent(index, &new->row.point);
	}
	new->member = (RpfMember){new->row.point.code, rpf_write_row(index, &new->row)};
}

static void
add_to_tree(RpfIndex *index, int tree, NewRow *new, RpfRoute *route)
{
	int64 rows;

	rpf_share_by_polling(index, RPF_LOCK_SWITCH, tree);
	do /* again only if another insert has succeeded at the same place */
	{
		RpfBranch root;

		rpf_read_meta(index);
		rpf_note_change(index);
		root = rpf_root_branch(index, tree);
		rpf_route(index, &root, new->point, route);
		if (new->member.id == 0)
			store_row(index, new, route);
		rows = rpf_leaf_append(index, rpf_route_end(route), &new->member);
	} while (rows == 0);
	rpf_let_go(index, RPF_LOCK_SWITCH, tree, ShareLock);

	if (tree >= 0 && rpf_leaf_overflows(&index->meta, rows, route->built_rows))
		rpf_relieve_leaf(index, tree, new->point, rows);
}

static Inserter *
inserter_for(Relation relation, IndexInfo *info)
{
	if (info->ii_AmCache == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(info->ii_Context);
		Inserter *inserter = palloc(sizeof(Inserter));

		inserter->row_context =
			AllocSetContextCreate(info->ii_Context, "rpforest insert", ALLOCSET_DEFAULT_SIZES);
		inserter->index = rpf_open(relation);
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
	NewRow new = {.row.tid = *tid};
	RpfRoute route = {0};
	const RpfFault *fault = rpf_admit(index, values[0], is_null[0], &new.row, &new.point);

	if (fault != NULL)
		refuse_row(heap, relation, fault);
	if (new.point == NULL)
		add_to_tree(index, new.row.list, &new, &route);
	else
	{
		for (int tree = 0; tree < index->meta.trees; tree++)
			add_to_tree(index, tree, &new, &route);
		rpf_note_growth(index, new.member.id);
	}
	rpf_release(index);
	MemoryContextSwitchTo(caller);
	MemoryContextReset(inserter->row_context);
	return false;
}
