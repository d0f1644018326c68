#include "postgres.h"

#include "access/xlog.h"

#include "forest/children.h"
#include "forest/leaf_scan.h"
#include "forest/lookup.h"
#include "forest/rows.h"
#include "forest/verify.h"
#include "forest/walk.h"
#include "func/check_tree.h"
#include "page/locks.h"

/* Several times what rounding can do to a projection, as a share of the norms involved. */
#define ROUNDING 1e-4F

/* A code's error below this underflows when it is squared, and is stored as less. */
#define UNSEEN_ERROR 1e-16F

/* Replaced as the walk goes, so that it always describes the current leaf's ancestors. */
typedef struct Ancestor
{
	RpfRecord record; /* with centres, decoded from `copy`; with a cut, expanded into `space` */
	PGAlignedBlock *copy;
	float *space;
	int child; /* that leads to the leaf */
} Ancestor;

typedef struct TreeCheck
{
	RpfCheck *check;
	RpfWalk *walk;
	MemoryContext context; /* of the ancestors */
	RPF_ARRAY(Ancestor) ancestors;
} TreeCheck;

static void
add_ancestor(TreeCheck *state)
{
	MemoryContext caller = MemoryContextSwitchTo(state->context);
	const RpfIndex *index = state->check->index;
	Ancestor *ancestor = RPF_APPEND(&state->ancestors);

	if (rpf_has_centres(&index->meta))
		ancestor->copy = palloc(sizeof(PGAlignedBlock));
	else
		ancestor->space = rpf_alloc_code(index);
	MemoryContextSwitchTo(caller);
}

static bool
is_outlined(const RpfMeta *meta, const RpfWalk *walk, const Ancestor *parent)
{
	RpfOutline outline = rpf_outline_of(&walk->record);

	return rpf_outlines_child(meta, &parent->record.node, walk->branch.child, &outline);
}

static void
check_key_node(const TreeCheck *state)
{
	const RpfWalk *walk = state->walk;
	const RpfKeysView *keys = &walk->record.node.keys;

	if (keys->lows[0] != walk->branch.keys.low || keys->high != walk->branch.keys.high)
		rpf_report_problem(state->check, walk->link.block,
						   "node has other keys than its parent gives it");
}

static void
enter_branch(TreeCheck *state)
{
	const RpfWalk *walk = state->walk;
	const RpfIndex *index = state->check->index;
	uint32 depth = walk->branch.depth;
	bool has_centres = rpf_has_centres(&index->meta);
	Ancestor *ancestor;

	/* The walk meets every node before what lies below it. */
	Assert(depth <= state->ancestors.count);
	if (depth > 0)
		state->ancestors.items[depth - 1].child = walk->branch.child;
	if (depth > 0 && has_centres && !walk->branch.is_in_directory &&
		!is_outlined(&index->meta, walk, &state->ancestors.items[depth - 1]))
		rpf_report_problem(state->check, walk->branch.parent.block,
						   "node has the wrong short code for a child");
	if (walk->record.kind == RPF_LEAF)
		return;
	if (state->ancestors.count == depth)
		add_ancestor(state);
	ancestor = &state->ancestors.items[depth];
	ancestor->record = walk->record;
	if (walk->record.node.has_keys)
	{
		check_key_node(state);
		return;
	}
	if (has_centres)
	{
		rpf_copy_record(index, &ancestor->record, ancestor->copy);
		return;
	}
	rpf_expand_node(index->frame, &ancestor->record.node, ancestor->space);
	if (!rpf_has_unit_direction(&ancestor->record.node))
		rpf_report_problem(state->check, walk->link.block,
						   "node's direction is not of unit length");
}

/* An insert routes a row's point, so its code may lie across a cut by as much as its error. */
static bool
is_on_its_side(const TreeCheck *state, const RpfRowCode *point)
{
	float allowed = point->error + UNSEEN_ERROR + ROUNDING * point->norm;

	Assert(state->walk->branch.depth <= state->ancestors.count);
	for (uint32 depth = 0; depth < state->walk->branch.depth; depth++)
	{
		const Ancestor *ancestor = &state->ancestors.items[depth];
		RpfChild children[RPF_SIDES];
		int count = ancestor->record.node.has_keys
						? 0
						: rpf_order_children(state->check->index->frame, &ancestor->record.node,
											 &point->code, NULL, children);

		for (int i = 0; i < count; i++)
			if (children[i].number == ancestor->child && !(children[i].distance <= allowed))
				return false;
	}
	return true;
}

static const char *
check_columns(const TreeCheck *state, RpfRowId id, int position)
{
	RpfIndex *index = state->check->index;
	uint8 stored[RPF_MAX_COLUMN_BYTES];
	uint8 listed[RPF_MAX_COLUMN_BYTES];

	if (index->meta.column_bytes == 0)
		return NULL;
	rpf_planes_get(state->walk->record.segment.columns, position, listed);
	if (!rpf_read_row_columns(index, id, stored) ||
		memcmp(stored, listed, index->meta.column_bytes) != 0)
		return "has the wrong columns in its leaf";
	return rpf_range_has(state->walk->branch.keys, rpf_key_in(&index->meta, stored))
			   ? NULL
			   : "lies under another key";
}

static const char *
check_listed_row(TreeCheck *state, RpfStoredRow *stored, int position)
{
	RpfIndex *index = state->check->index;
	const RpfWalk *walk = state->walk;
	const char *problem;
	RpfRow row;

	if (stored->is_found)
		return "is in one tree twice";
	stored->is_found = true;
	if (stored->kind != rpf_kind_in(walk->branch.tree))
		return "is in the wrong tree or list";
	problem = check_columns(state, stored->id, position);
	if (problem != NULL || rpf_is_list(walk->branch.tree))
		return problem;
	if (!rpf_lock_row(index, stored->id, &row))
		return "has lost part of its code";
	problem = "is on the wrong side of a cut";
	if (rpf_has_centres(&index->meta) || is_on_its_side(state, &row.point))
		problem = rpf_scanner_verify_row(&index->meta, &walk->leaf, &walk->record.segment, position,
										 &row.point.code);
	rpf_unlock_row(index, &row);
	return problem;
}

/* A row that is not visible must still be in the store, though maybe on a page added since. */
static void
check_segment(TreeCheck *state)
{
	RpfCheck *check = state->check;
	const RpfWalk *walk = state->walk;

	for (int i = 0; i < walk->record.segment.count; i++)
	{
		RpfRowId id = rpf_unpack_id(walk->record.segment.rows[i]);
		RpfStoredRow *stored = RPF_FIND(&check->rows, &id, rpf_compare_ids);
		const char *problem = stored != NULL ? check_listed_row(state, stored, i) : NULL;

		if (problem != NULL)
			rpf_report_problem(check, walk->link.block, "row (%u,%u) %s",
							   RPF_TID_ARGUMENTS(&stored->tid), problem);
		/* Replay can remove a row after the segment was copied; a primary's lock prevents it. */
		else if (stored == NULL && !rpf_is_in_store(check->index, id) && !RecoveryInProgress())
			rpf_report_problem(check, walk->link.block,
							   "leaf lists a row that is not in the store");
	}
}

static void
check_none_is_missing(RpfCheck *check, int tree)
{
	for (size_t i = 0; i < check->rows.count; i++)
	{
		const RpfStoredRow *row = &check->rows.items[i];

		if (row->kind != rpf_kind_in(tree) || row->is_found)
			continue;
		if (tree == RPF_ROSTER)
			rpf_report_problem(check, rpf_id_block(row->id),
							   "row (%u,%u) is missing from the roster",
							   RPF_TID_ARGUMENTS(&row->tid));
		else
			rpf_report_problem(check, rpf_id_block(row->id), "row (%u,%u) is missing from tree %d",
							   RPF_TID_ARGUMENTS(&row->tid), tree);
	}
}

void
rpf_check_tree(RpfCheck *check, int tree)
{
	TreeCheck state = {.check = check,
					   .context = AllocSetContextCreate(CurrentMemoryContext, "rpforest ancestors",
														ALLOCSET_DEFAULT_SIZES)};
	bool is_whole = true;

	for (size_t i = 0; i < check->rows.count; i++)
		check->rows.items[i].is_found = false;
	rpf_share_lock(check->index->relation, rpf_reshape_lock(tree));
	state.walk = rpf_walk_tree(check->index, tree);
	state.walk->tolerates_damage = true;
	while (rpf_walk_next(state.walk))
	{
		is_whole &= state.walk->problem == NULL;
		if (state.walk->problem != NULL)
			rpf_report_problem(check, state.walk->link.block, "%s", state.walk->problem);
		else if (state.walk->record.kind == RPF_SEGMENT)
			check_segment(&state);
		else
			enter_branch(&state);
	}
	rpf_walk_end(state.walk);
	rpf_release_shared_lock(check->index->relation, rpf_reshape_lock(tree));

	if (is_whole)
		check_none_is_missing(check, tree);
	MemoryContextDelete(state.context);
}
