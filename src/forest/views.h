/*
 * Records as they are once decoded and checked, in no format's layout. A view's pointers lead into
 * the bytes that it was decoded from, so they last while that page is locked or that copy is kept.
 */
#ifndef RPF_VIEWS_H
#define RPF_VIEWS_H

#include "storage/itemptr.h"

#include "forest/description.h"
#include "forest/keys.h"
#include "page/slots.h"

/* Where a row lies in the store. Its place in the table is a heap address, or tid. */
typedef RpfRecordId RpfRowId;

typedef struct RpfRow
{
	ItemPointerData tid;
	RpfRowKind kind;
	RpfRowCode point;	/* if that is its kind */
	uint16 fingerprint; /* of its array */
	const uint8 *columns;
	RpfKey key;
	bool is_chunked; /* its code is too long for a page, and has no data until it is assembled */
	RpfLink first_chunk;
} RpfRow;

/* A piece of a long code, or of the frame or the examples. */
typedef struct RpfChunkView
{
	ItemPointerData tid; /* of the row, so that VACUUM finds the chunks of an unfinished one */
	RpfLink next;
	const char *data;
	size_t size;
} RpfChunkView;

#define RPF_SIDES 2 /* of a cut */
#define RPF_MAX_CHILDREN 128

/* What a node in a tree of centres says of itself and of each child. */
typedef struct RpfCentresView
{
	RpfCode own;
	float spread;		 /* of its rows, but for outliers */
	RpfTiles tiles;		 /* of the children's centres, for plain distance */
	const float *biases; /* as rpf_child_bias() gives */
	const uint8 *leaves; /* as in RpfOutline, up to 255 */
} RpfCentresView;

/* What a node of a directory says of its children. */
typedef struct RpfKeysView
{
	const RpfKey *lows; /* rising; a child's range ends before the next one's */
	RpfKey high;		/* of the last */
	const RpfKeyTally *tallies;
} RpfKeysView;

typedef struct RpfNodeView
{
	bool has_centres;
	bool has_keys;
	union
	{
		RpfKeysView keys;
		RpfSplit split; /* for rpf_order_children() */
		RpfCentresView centres;
	};
	int child_count;
	const RpfLink *children; /* a null link is an empty subtree */
	uint32 tier;			 /* rises along each link, so damage cannot make a cycle */
	uint32 built_rows;		 /* that it had when it was written */
	uint32 built_leaves;
} RpfNodeView;

static inline RpfKeyRange
rpf_keys_of_child(const RpfNodeView *node, int child)
{
	return (RpfKeyRange){node->keys.lows[child], child + 1 < node->child_count
													 ? node->keys.lows[child + 1] - 1
													 : node->keys.high};
}

/* The child of a directory's node that covers a key, or the nearest if none does. */
static inline int
rpf_child_for_key(const RpfNodeView *node, RpfKey key)
{
	int child = 0;

	for (int end = node->child_count; end - child > 1;)
	{
		int middle = (child + end) / 2;

		if (node->keys.lows[middle] <= key)
			child = middle;
		else
			end = middle;
	}
	return child;
}

/* List the children that cover any of a set's keys and are not empty. Returns how many. */
static inline int
rpf_children_for_keys(const RpfNodeView *node, RpfKeySet set, uint8 children[RPF_MAX_CHILDREN])
{
	int count = 0;
	int last;

	if (set.count == 0)
		return 0;
	last = rpf_child_for_key(node, set.ranges[set.count - 1].high);
	for (int child = rpf_child_for_key(node, set.ranges[0].low); child <= last; child++)
		if (!rpf_link_is_null(node->children[child]) &&
			rpf_key_set_meets(set, rpf_keys_of_child(node, child)))
			children[count++] = child;
	return count;
}

typedef struct RpfLeafView
{
	bool is_bare; /* it lists its rows, and has no centre, spread, radius or short codes */
	RpfCode centre;
	/* The root mean square of the rows' distances from the centre. Under centres, as built. */
	float spread;
	float radius; /* at least the largest of them */
	RpfLink newest_segment;
	uint32 tier;
	uint32 built_rows;
} RpfLeafView;

/* Some of a leaf's rows. */
typedef struct RpfSegmentView
{
	int count;
	const RpfPackedId *rows;

	/* For the leaf's scanner and writer. At most one of the two layouts has any bits. */
	int capacity;
	RpfTiles tiles;
	RpfShortCodes codes;
	RpfPlanes columns;
	int bytes_per_row;
	RpfLink older;
	uint32 position;   /* the number of older segments */
	uint32 older_rows; /* in those when this one was added: a hint */
} RpfSegmentView;

typedef enum RpfRecordKind
{
	RPF_ROW,
	RPF_ROW_CHUNK,
	RPF_FRAME_CHUNK,
	RPF_NODE,
	RPF_LEAF,
	RPF_SEGMENT
} RpfRecordKind;

typedef struct RpfRecord
{
	RpfSlot stored;
	RpfRecordKind kind;
	int tree; /* of a node, a leaf or a segment */
	union
	{
		RpfRow row;
		RpfChunkView chunk;
		RpfNodeView node;
		RpfLeafView leaf;
		RpfSegmentView segment;
	};
} RpfRecord;

#endif
