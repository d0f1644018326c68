/*
 * Records as they are once decoded and checked, in no format's layout. A view's pointers lead into
 * the bytes that it was decoded from, so they last while that page is locked or that copy is kept.
 */
#ifndef RPF_VIEWS_H
#define RPF_VIEWS_H

#include "storage/itemptr.h"

#include "forest/description.h"
#include "page/slots.h"

/* Where a row lies in the store. Its place in the table is a heap address, or tid. */
typedef RpfRecordId RpfRowId;

typedef struct RpfRow
{
	ItemPointerData tid;
	RpfRowKind kind;
	RpfRowCode point;	/* if that is its kind */
	uint16 fingerprint; /* of its array */
	bool is_chunked;	/* its code is too long for a page, and has no data until it is assembled */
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

typedef struct RpfNodeView
{
	bool has_centres;
	union
	{
		RpfSplit split; /* for rpf_order_children() */
		RpfCentresView centres;
	};
	int child_count;
	const RpfLink *children; /* a null link is an empty subtree */
	uint32 tier;			 /* rises along each link, so damage cannot make a cycle */
	uint32 built_rows;		 /* that it had when it was written */
	uint32 built_leaves;
} RpfNodeView;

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
