#include "postgres.h"

#include "forest/lookup.h"
#include "forest/meta.h"
#include "forest/trail.h"

/* What following a path again, from the root of the tree as it now is, comes to first. */
typedef enum Finding
{
	FOUND_COVERED,	/* a step that an earlier recovery has replaced */
	FOUND_SWITCHED, /* a link that differs from its step */
	FOUND_GONE,		/* an unchanged link to a node that has been freed */
	FOUND_UNCHANGED /* the path's end */
} Finding;

typedef struct Retrace
{
	Finding finding;
	uint32 depth; /* of the step that it concerns */
	RpfLink link; /* that the tree has there now */
} Retrace;

bool
rpf_trail_lock(const RpfTrail *trail, RpfIndex *index, RpfStepNumber number, RpfRecord *record)
{
	const RpfStep *step = rpf_trail_step(trail, number);
	RpfBranch branch = {.link = step->link,
						.least_tier = step->least_tier,
						.tree = step->tree,
						.keys = step->is_shared ? RPF_ALL_KEYS : (RpfKeyRange){0}};

	return rpf_lock_branch(index, &branch, BUFFER_LOCK_SHARE, record);
}

static Retrace
retrace(const RpfTrail *trail, RpfIndex *index, const RpfStepNumber *path, uint32 last_depth)
{
	RpfLink link;

	rpf_read_meta(index);
	link = rpf_root(index, rpf_trail_step(trail, path[0])->tree);
	for (uint32 depth = 0;; depth++)
	{
		const RpfStep *step = rpf_trail_step(trail, path[depth]);
		RpfRecord record;

		if (step->is_replaced)
			return (Retrace){FOUND_COVERED, depth, link};
		if (!rpf_links_equal(step->link, link))
			return (Retrace){FOUND_SWITCHED, depth, link};
		if (depth == last_depth)
			return (Retrace){FOUND_UNCHANGED, depth, link};
		if (!rpf_trail_lock(trail, index, path[depth], &record))
			return (Retrace){FOUND_GONE, depth, link};
		if (record.kind != RPF_NODE)
			rpf_corrupted(index, link.block, "node has become a leaf");
		link = record.node.children[rpf_trail_step(trail, path[depth + 1])->child];
		rpf_unlock_page(&index->pager);
	}
}

/*
 * A record is freed only after a link above it has been switched, to a subtree that has all the old
 * one's rows. So the first link on the path that differs leads to them, and a path to a freed
 * record that is found unchanged afterwards proves damage.
 *
 * A node on the path may be freed while we follow it. The same then holds for the path to that
 * node, which is shorter, so the loop ends.
 */
bool
rpf_trail_recover(RpfTrail *trail, RpfIndex *index, RpfStepNumber number, RpfLink missing,
				  RpfSuccession *succession)
{
	uint32 last_depth = rpf_trail_step(trail, number)->depth;
	RpfStepNumber *path = palloc(sizeof(RpfStepNumber) * (last_depth + 1));
	RpfStep successor;
	Retrace result;

	path[last_depth] = number;
	for (uint32 depth = last_depth; depth > 0; depth--)
		path[depth - 1] = rpf_trail_step(trail, path[depth])->parent;
	while ((result = retrace(trail, index, path, last_depth)).finding == FOUND_GONE)
	{
		last_depth = result.depth;
		missing = result.link;
	}
	succession->replaced = path[result.depth];
	pfree(path);

	if (result.finding == FOUND_UNCHANGED)
		rpf_corrupted(index, missing.block, RPF_DANGLING_LINK);
	if (result.finding == FOUND_COVERED)
		return false;
	successor = trail->items[succession->replaced];
	successor.link = result.link;
	trail->items[succession->replaced].is_replaced = true;
	if (rpf_link_is_null(successor.link))
		return false;
	succession->successor = trail->count;
	*RPF_APPEND(trail) = successor;
	return true;
}
