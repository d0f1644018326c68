/*
 * The links that a search has seen, each with the way back to its root. A search takes no lock on a
 * tree, so any of them may lead to a record that has been freed. The trail then finds its
 * successor.
 */
#ifndef RPF_TRAIL_H
#define RPF_TRAIL_H

#include "forest/tree.h"

/* Steps are numbered from zero, in the order in which they are added. */
typedef uint32 RpfStepNumber;

typedef struct RpfStep
{
	RpfLink link;
	RpfStepNumber parent; /* unless its depth is zero */
	uint32 depth;
	uint32 least_tier;
	int16 tree;
	uint8 child;	  /* which of the parent's it is */
	bool is_replaced; /* another step now covers its subtree */
	bool is_shared;	  /* among several keys */
} RpfStep;

/* Only the functions here change it. Zeroed, it is empty. */
typedef RPF_ARRAY(RpfStep) RpfTrail;

static inline void
rpf_trail_clear(RpfTrail *trail)
{
	trail->count = 0;
}

/* The address lasts until a step is added. */
static inline const RpfStep *
rpf_trail_step(const RpfTrail *trail, RpfStepNumber number)
{
	return &trail->items[number];
}

/* Only the steps below a root can be recovered. */
static inline RpfStepNumber
rpf_trail_add_top(RpfTrail *trail, const RpfBranch *top)
{
	*RPF_APPEND(trail) = (RpfStep){.link = top->link,
								   .depth = top->depth,
								   .least_tier = top->least_tier,
								   .tree = top->tree,
								   .is_shared = rpf_is_shared(top->keys)};
	return trail->count - 1;
}

static inline RpfStepNumber
rpf_trail_add_child(RpfTrail *trail, RpfStepNumber parent, uint32 parent_tier, int child,
					RpfLink link)
{
	RpfStep above = trail->items[parent];

	*RPF_APPEND(trail) =
		(RpfStep){link, parent, above.depth + 1, parent_tier + 1, above.tree, (uint8) child, false};
	return trail->count - 1;
}

static inline RpfStepNumber
rpf_trail_add_keyed_child(RpfTrail *trail, RpfStepNumber parent, const RpfNodeView *node, int child)
{
	RpfStepNumber step =
		rpf_trail_add_child(trail, parent, node->tier, child, node->children[child]);

	trail->items[step].is_shared = node->has_keys && rpf_is_shared(rpf_keys_of_child(node, child));
	return step;
}

/* Lock a step's node or leaf. Returns false, with nothing locked, if it has been freed. */
extern bool rpf_trail_lock(const RpfTrail *trail, RpfIndex *index, RpfStepNumber number,
						   RpfRecord *record);

typedef struct RpfSuccession
{
	RpfStepNumber replaced;
	RpfStepNumber successor;
} RpfSuccession;

/*
 * `missing`, a step's record or one of its segments, has been freed. Add a step to the subtree that
 * now holds its rows. Returns false if none is needed: that is empty, or has been added before.
 */
extern bool rpf_trail_recover(RpfTrail *trail, RpfIndex *index, RpfStepNumber number,
							  RpfLink missing, RpfSuccession *succession);

#endif
