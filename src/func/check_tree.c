/* Checks that a tree holds each row once, on the right side of every cut, with the right code. */
#include "postgres.h"

#include "access/xlog.h"

#include "func/check.h"
#include "storage/store.h"
#include "storage/tree.h"

/* Several times what rounding can do to a projection, as a share of the norms involved. */
#define ROUNDING 1e-4F

/* A code's error below this underflows when it is squared, and is stored as less. */
#define UNSEEN_ERROR 1e-16F

/* Replaced as the walk goes, so that it always describes the current leaf's ancestors. */
typedef struct Ancestor
{
	float *direction;
	int length;
	float cut;
	int side;
} Ancestor;

typedef struct TreeCheck
{
	RpfCheck *check;
	RpfWalk *walk;
	RPF_ARRAY(Ancestor) ancestors;
	PGAlignedBlock leaf;
} TreeCheck;

static void
enter_branch(TreeCheck *state)
{
	const RpfWalk *walk = state->walk;
	const RpfFrame *frame = state->check->index->frame;
	uint32 depth = walk->branch.depth;
	Ancestor *ancestor;
	RpfSplit split;

	/* The walk meets every node before what lies below it. */
	Assert(depth <= state->ancestors.count);
	if (depth > 0)
		state->ancestors.items[depth - 1].side = walk->branch.side;
	if (walk->record.header->kind == RPF_LEAF)
	{
		memcpy(state->leaf.data, walk->record.leaf, walk->record.size);
		return;
	}
	while (state->ancestors.count <= depth)
		RPF_APPEND(&state->ancestors)->direction = palloc(sizeof(float) * frame->length);
	split = rpf_node_split(walk->record.node);
	ancestor = &state->ancestors.items[depth];
	ancestor->length = rpf_split_direction(frame, &split, ancestor->direction);
	ancestor->cut = split.cut;
	if (fabsf(rpf_norm(ancestor->direction, ancestor->length) - 1) > 0.001F)
		rpf_report_problem(state->check, walk->link.block,
						   "node's direction is not of unit length");
}

static bool
is_on_its_side(const TreeCheck *state, const RpfRowCode *point)
{
	Assert(state->walk->branch.depth <= state->ancestors.count);
	for (uint32 depth = 0; depth < state->walk->branch.depth; depth++)
	{
		const Ancestor *ancestor = &state->ancestors.items[depth];
		float margin = rpf_kernels->code_dot(ancestor->direction, &point->code, ancestor->length) -
					   ancestor->cut;
		float allowed = point->error + UNSEEN_ERROR + ROUNDING * point->norm;

		if (!((ancestor->side == 1 ? -margin : margin) <= allowed))
			return false;
	}
	return true;
}

/* Every kernel set gives the same bits, so the entry can be compared exactly. */
static const char *
check_entry(const TreeCheck *state, const RpfRowCode *point, int position)
{
	const RpfMeta *meta = &state->check->index->meta;
	const RpfLeafRecord *leaf = (const RpfLeafRecord *) state->leaf.data;
	RpfShortCodes codes = rpf_segment_codes(meta, state->walk->record.segment);
	RpfCode centre = rpf_leaf_centre(meta, leaf);
	RpfShortCode expected;
	bool matches;

	if (!is_on_its_side(state, point))
		return "is on the wrong side of a cut";
	if (codes.bits == 0)
		return NULL;
	rpf_short_encode_row(&point->code, &centre, codes.bits, &expected);
	matches = expected.radius == codes.radii[position] && expected.scale == codes.scales[position];
	for (int unit = 0; unit < codes.unit_count; unit++)
		matches &= expected.units[unit] == codes.units[unit * codes.capacity + position];
	if (!matches)
		return "has the wrong short code in its leaf";
	return expected.radius > leaf->radius ? "lies outside its leaf's radius" : NULL;
}

static const char *
check_listed_row(TreeCheck *state, RpfStoredRow *stored, int position)
{
	RpfIndex *index = state->check->index;
	int tree = state->walk->branch.tree;
	const char *problem;
	RpfRow row;

	if (stored->last_tree == tree)
		return "is in one tree twice";
	stored->last_tree = (int16) tree;
	if (stored->list != Min(tree, 0))
		return "is in the wrong tree or list";
	if (tree < 0)
		return NULL;
	if (!rpf_lock_row(index, stored->id, &row))
		return "has lost part of its code";
	problem = check_entry(state, &row.point, position);
	rpf_unlock(index);
	return problem;
}

/* A row that is not visible must still be in the store, though maybe on a page added since. */
static bool
is_in_store(RpfIndex *index, uint64 id)
{
	BlockNumber block = rpf_id_block(id);
	const char *page =
		block == RPF_META_BLOCK ? NULL : rpf_lock_page(index, block, BUFFER_LOCK_SHARE);
	RpfRecord record;
	bool is_row;

	if (page == NULL)
		return false;
	is_row = rpf_decode_page(page) == NULL &&
			 rpf_decode_record(&index->meta, page, (OffsetNumber) id, &record) == NULL &&
			 record.header != NULL && record.header->kind == RPF_ROW;
	rpf_unlock(index);
	return is_row;
}

static void
check_segment(TreeCheck *state)
{
	RpfCheck *check = state->check;
	const RpfWalk *walk = state->walk;
	const ItemPointerData *ids = rpf_segment_rows(&check->index->meta, walk->record.segment);

	for (int i = 0; i < walk->record.segment->count; i++)
	{
		uint64 id = rpf_pointer_id(&ids[i]);
		RpfStoredRow *stored = RPF_FIND(&check->rows, &id, rpf_compare_ids);
		const char *problem = stored != NULL ? check_listed_row(state, stored, i) : NULL;

		if (problem != NULL)
			rpf_report_problem(check, walk->link.block, "row (%u,%u) %s",
							   RPF_TID_ARGUMENTS(&stored->tid), problem);
		/* Replay can remove a row after the segment was copied; a primary's lock prevents it. */
		else if (stored == NULL && !is_in_store(check->index, id) && !RecoveryInProgress())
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

		if (row->list == Min(tree, 0) && row->last_tree != tree)
			rpf_report_problem(check, rpf_id_block(row->id), "row (%u,%u) is missing from tree %d",
							   RPF_TID_ARGUMENTS(&row->tid), tree);
	}
}

void
rpf_check_tree(RpfCheck *check, int tree)
{
	TreeCheck state = {.check = check};
	bool is_whole = true;
	RpfBranch root;

	rpf_hold_tree(check->index, tree);
	root = rpf_root_branch(check->index, tree);
	state.walk = rpf_walk_begin(check->index, &root);
	state.walk->tolerates_damage = true;
	while (rpf_walk_next(state.walk))
	{
		is_whole &= state.walk->problem == NULL;
		if (state.walk->problem != NULL)
			rpf_report_problem(check, state.walk->link.block, "%s", state.walk->problem);
		else if (state.walk->record.header->kind == RPF_SEGMENT)
			check_segment(&state);
		else
			enter_branch(&state);
	}
	rpf_walk_end(state.walk);
	rpf_unhold_tree(check->index, tree);

	if (is_whole)
		check_none_is_missing(check, tree);
	for (size_t i = 0; i < state.ancestors.count; i++)
		pfree(state.ancestors.items[i].direction);
	RPF_FREE(&state.ancestors);
}
