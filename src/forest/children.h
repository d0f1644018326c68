/*
 * Which side of a cut a point goes to. Inserts, searches, calibration and the checker all ask here,
 * so they cannot disagree.
 */
#ifndef RPF_CHILDREN_H
#define RPF_CHILDREN_H

#include "forest/views.h"

typedef struct RpfChild
{
	int number;		/* in the node's children */
	float distance; /* from the point to the space that the child covers; NaN after damage */
} RpfChild;

/*
 * Write out all of a node's children, nearest first, and return how many. The point belongs in the
 * first. It must be a plain code, and scratch must hold a point, unless the node has been expanded.
 */
static inline int
rpf_order_children(const RpfFrame *frame, const RpfNodeView *node, const RpfCode *point,
				   float *scratch, RpfChild children[RPF_SIDES])
{
	float margin = rpf_split_margin(frame, &node->split, point, scratch);
	int side = rpf_side(margin);

	children[0] = (RpfChild){side, isnan(margin) ? margin : 0};
	children[1] = (RpfChild){!side, fabsf(margin)};
	return RPF_SIDES;
}

/*
 * Prepare a node for many points, or for codes. `space` holds a point, and the view then needs that
 * instead of its page.
 */
static inline void
rpf_expand_node(const RpfFrame *frame, RpfNodeView *node, float *space)
{
	rpf_expand_split(frame, &node->split, space);
}

/* For an expanded node. A margin is a distance only if this holds. */
static inline bool
rpf_has_unit_direction(const RpfNodeView *node)
{
	return !(fabsf(rpf_norm(node->split.expanded, node->split.expanded_length) - 1) > 0.001F);
}

#endif
