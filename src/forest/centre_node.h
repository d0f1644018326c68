/* Writing the nodes of trees of centres, and checking what they say of their children. */
#ifndef RPF_CENTRE_NODE_H
#define RPF_CENTRE_NODE_H

#include "forest/views.h"
#include "page/pager.h"

/* What a node keeps of a child, besides the link. */
typedef struct RpfOutline
{
	RpfCode centre;
	float spread;
	int64 leaves; /* one for a leaf, and at least two for a node */
} RpfOutline;

/* Of a node or a leaf in a tree of centres. It lasts as long as the record's view. */
extern RpfOutline rpf_outline_of(const RpfRecord *record);

/* The most children that one node can have. */
extern int rpf_node_capacity(const RpfMeta *meta);

/* A subtree that has been written, and is linked from nowhere yet. */
typedef struct RpfSubtree
{
	RpfLink link;
	int64 rows;
	int64 leaves;

	/* In a tree of centres only. Its centre is allocated, and its parent's writer frees that. */
	RpfOutline outline;
} RpfSubtree;

/* None of the children is empty. */
extern RpfSubtree rpf_write_centre_node(RpfPager *pager, const RpfMeta *meta, int tree, uint32 tier,
										const RpfSubtree *children, int count);

/*
 * The same for children that were not settled together, and so had other rows when they last were.
 */
extern RpfSubtree rpf_rewrite_centre_node(RpfPager *pager, const RpfMeta *meta, int tree,
										  uint32 tier, const RpfSubtree *children, int count,
										  int64 built_rows);

/* Make a node's record, which the caller is editing, say this of one child. */
extern void rpf_outline_child(const RpfMeta *meta, void *node, int child,
							  const RpfOutline *outline);

extern bool rpf_outlines_child(const RpfMeta *meta, const RpfNodeView *node, int child,
							   const RpfOutline *outline);

/* Give an outline a centre of its own, in the current context. */
extern RpfOutline rpf_copy_outline(RpfOutline outline);

#endif
