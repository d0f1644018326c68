#include "postgres.h"

#include "access/xlog.h"
#include "commands/vacuum.h"
#include "miscadmin.h"

#include "compat.h"
#include "storage/meta.h"
#include "storage/space.h"
#include "storage/tree.h"

static const char *const dangling_link = "link leads to no record";

RpfBranch
rpf_root_branch(const RpfIndex *index, int tree)
{
	return (RpfBranch){.link = rpf_root(index, tree), .tree = (int16) tree};
}

static const char *
check_branch(const RpfBranch *branch, const RpfRecord *record)
{
	RpfKind kind = record->header->kind;

	if ((kind != RPF_NODE && kind != RPF_LEAF) || record->header->tree != branch->tree)
		return "link leads to a record of another kind or tree";
	if ((kind == RPF_NODE ? record->node->depth : record->leaf->depth) != branch->depth)
		return "record lies at the wrong depth";
	return NULL;
}

static const char *
advance_chain(RpfChain *chain, const RpfRecord *record)
{
	if (record->header->kind != RPF_SEGMENT || record->header->tree != chain->tree)
		return "link leads to a record of another kind or tree";
	if (chain->position >= 0 && record->segment->position != chain->position)
		return "segment is out of order";
	chain->next = record->segment->older;
	chain->position = (int64) record->segment->position - 1;
	return NULL;
}

bool
rpf_lock_branch(RpfIndex *index, const RpfBranch *branch, int mode, RpfRecord *record)
{
	const char *problem;

	if (!rpf_lock_record(index, branch->link, mode, record))
		return false;
	problem = check_branch(branch, record);
	if (problem != NULL)
		rpf_corrupted(index, branch->link.block, problem);
	return true;
}

void
rpf_lock_kept_branch(RpfIndex *index, const RpfBranch *branch, int mode, RpfRecord *record)
{
	if (!rpf_lock_branch(index, branch, mode, record))
		rpf_corrupted(index, branch->link.block, dangling_link);
}

const RpfSegmentRecord *
rpf_lock_segment(RpfIndex *index, RpfChain *chain, int mode)
{
	RpfRecord record;
	const char *problem;

	if (!rpf_lock_record(index, chain->next, mode, &record))
		return NULL;
	problem = advance_chain(chain, &record);
	if (problem != NULL)
		rpf_corrupted(index, chain->next.block, problem);
	return record.segment;
}

void
rpf_append_segment_rows(const RpfMeta *meta, const RpfSegmentRecord *segment, int from, RpfIds *ids)
{
	const ItemPointerData *rows = rpf_segment_rows(meta, segment);

	for (int i = from; i < segment->count; i++)
		*RPF_APPEND(ids) = rpf_pointer_id(&rows[i]);
}

/* Returns the link to a record that has gone, or a null one. */
static RpfLink
try_read_list(RpfIndex *index, const RpfBranch *root, RpfIds *ids)
{
	RpfRecord record;
	RpfChain chain;

	ids->count = 0;
	if (rpf_link_is_null(root->link) || !rpf_lock_branch(index, root, BUFFER_LOCK_SHARE, &record))
		return root->link;
	chain = rpf_leaf_chain(record.leaf);
	rpf_unlock(index);
	while (!rpf_link_is_null(chain.next))
	{
		const RpfSegmentRecord *segment = rpf_lock_segment(index, &chain, BUFFER_LOCK_SHARE);

		if (segment == NULL)
			break;
		rpf_append_segment_rows(&index->meta, segment, 0, ids);
		rpf_unlock(index);
		CHECK_FOR_INTERRUPTS();
	}
	return chain.next;
}

/* Goes round again only if VACUUM has replaced the list meanwhile. */
void
rpf_read_list(RpfIndex *index, int list, RpfIds *ids)
{
	for (;;)
	{
		RpfBranch root = rpf_root_branch(index, list);
		RpfLink missing = try_read_list(index, &root, ids);

		if (rpf_link_is_null(missing))
			return;
		rpf_read_meta(index);
		if (rpf_links_equal(root.link, rpf_root(index, list)))
			rpf_corrupted(index, missing.block, dangling_link);
	}
}

RpfSubtree
rpf_write_node(RpfIndex *index, int tree, uint32 depth, const RpfSplit *split,
			   const RpfSubtree children[2])
{
	PGAlignedBlock space;
	RpfNodeRecord *node = (RpfNodeRecord *) space.data;
	bool is_refined = split->elements != NULL;
	size_t size = is_refined ? (size_t) index->frame->sketch : sizeof(split->seed);
	RpfSubtree subtree = {.rows = children[0].rows + children[1].rows,
						  .leaves = children[0].leaves + children[1].leaves};

	*node = (RpfNodeRecord){
		.header = {.kind = RPF_NODE, .bits = is_refined ? 8 : 0, .tree = (int16) tree},
		.children = {children[0].link, children[1].link},
		.depth = depth,
		.built_rows = Min(subtree.rows, PG_UINT32_MAX),
		.built_leaves = Min(subtree.leaves, PG_UINT32_MAX),
		.cut = split->cut,
		.scale = split->scale};
	memcpy(node->data, is_refined ? (const void *) split->elements : &split->seed, size);
	subtree.link = rpf_add_record(index, &node->header, sizeof(*node) + size);
	return subtree;
}

static bool
switch_root(RpfIndex *index, const RpfBranch *branch, RpfLink link)
{
	RpfMeta *meta = rpf_edit_meta(index);
	RpfLink *root = &meta->roots[RPF_LISTS + branch->tree];
	bool is_unchanged = rpf_links_equal(*root, branch->link);

	if (is_unchanged)
		*root = link;
	rpf_commit_meta(index, meta);
	return is_unchanged;
}

bool
rpf_switch_branch(RpfIndex *index, const RpfBranch *branch, RpfLink link)
{
	RpfBranch parent = {.link = branch->parent, .depth = branch->depth - 1, .tree = branch->tree};
	RpfRecord record;

	if (rpf_link_is_null(branch->parent))
		return switch_root(index, branch, link);
	rpf_lock_kept_branch(index, &parent, BUFFER_LOCK_EXCLUSIVE, &record);
	if (!rpf_links_equal(record.node->children[branch->side], branch->link))
	{
		rpf_unlock(index);
		return false;
	}
	*(RpfLink *) rpf_edit(index, &record.node->children[branch->side]) = link;
	rpf_commit(index);
	return true;
}

RpfWalk *
rpf_walk_begin(RpfIndex *index, const RpfBranch *top)
{
	RpfWalk *walk = palloc(sizeof(RpfWalk));

	memset(walk, 0, offsetof(RpfWalk, copy));
	walk->index = index;
	if (!rpf_link_is_null(top->link))
		*RPF_APPEND(&walk->pending) = *top;
	return walk;
}

static const char *
copy_record(RpfWalk *walk)
{
	RpfIndex *index = walk->index;
	const char *page = rpf_lock_page(index, walk->link.block, BUFFER_LOCK_SHARE);
	const char *problem = page == NULL ? "link leads outside the index" : rpf_decode_page(page);

	if (problem == NULL)
		problem = rpf_decode_record(&index->meta, page, walk->link.slot, &walk->record);
	if (problem == NULL &&
		(walk->record.header == NULL || walk->record.header->generation != walk->link.generation))
		problem = dangling_link;
	if (problem == NULL)
		walk->record.header = memcpy(walk->copy.data, walk->record.header, walk->record.size);
	if (page != NULL)
		rpf_unlock(index);
	return problem;
}

static const char *
visit_branch(RpfWalk *walk)
{
	const char *problem = check_branch(&walk->branch, &walk->record);

	if (problem != NULL)
		return problem;
	if (walk->record.header->kind == RPF_LEAF)
		walk->chain = rpf_leaf_chain(walk->record.leaf);
	else
		for (int side = 1; side >= 0; side--)
			if (!rpf_link_is_null(walk->record.node->children[side]))
				*RPF_APPEND(&walk->pending) =
					rpf_child_branch(&walk->branch, walk->record.node, side);
	return NULL;
}

/* Ends because depths rise and positions fall along every link. */
bool
rpf_walk_next(RpfWalk *walk)
{
	bool is_segment = !rpf_link_is_null(walk->chain.next);

	rpf_vacuum_delay_point();
	if (!is_segment && walk->pending.count == 0)
		return false;
	if (!is_segment)
		walk->branch = walk->pending.items[--walk->pending.count];
	walk->link = is_segment ? walk->chain.next : walk->branch.link;

	walk->problem = copy_record(walk);
	if (walk->problem == NULL)
		walk->problem =
			is_segment ? advance_chain(&walk->chain, &walk->record) : visit_branch(walk);
	if (walk->problem == NULL)
		return true;

	/* Replay takes no locks on trees. */
	if (walk->problem == dangling_link && RecoveryInProgress())
		ereport(ERROR, (errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
						errmsg("index \"%s\" changed during recovery while it was being read",
							   RelationGetRelationName(walk->index->relation)),
						errhint("Try again, or pause recovery with pg_wal_replay_pause().")));
	if (!walk->tolerates_damage)
		rpf_corrupted(walk->index, walk->link.block, walk->problem);
	rpf_walk_skip_segments(walk);
	return true;
}

void
rpf_walk_skip_segments(RpfWalk *walk)
{
	walk->chain.next = (RpfLink){0};
}

void
rpf_walk_end(RpfWalk *walk)
{
	RPF_FREE(&walk->pending);
	pfree(walk);
}
