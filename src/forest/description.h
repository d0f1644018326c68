/* What an index is, as the rest of the library sees it. Nothing here is a layout on disk. */
#ifndef RPF_DESCRIPTION_H
#define RPF_DESCRIPTION_H

#include "core/columns.h"
#include "core/query.h"
#include "core/split.h"
#include "core/thresholds.h"
#include "page/page.h"

/* New indexes get the first. All versions from the second up to it can be read and changed. */
#define RPF_FORMAT_VERSION 2
#define RPF_LEAST_FORMAT_VERSION 1

#define RPF_MAX_TREES 256
#define RPF_MAX_TRIES 1000
#define RPF_MAX_LEAF_SIZE 1000000
#define RPF_MAX_EXAMPLES 1000

/* Leaves this small are bare: a centre would take more room and time than it saves. */
#define RPF_MAX_BARE_LEAF_SIZE 32

/* A row with a point is in every tree. Each other kind is kept in a list. */
typedef enum RpfRowKind
{
	RPF_ROW_POINT,
	RPF_ROW_TOO_FAR,
	RPF_ROW_NO_DIRECTION,
	RPF_ROW_NULL,
	RPF_ROW_KINDS
} RpfRowKind;

/*
 * A list is a tree of one bare leaf, so that it is locked, walked and vacuumed like the others.
 * Lists are numbered from -RPF_LISTS up to the first tree. Only these three functions know which.
 *
 * The lowest is the roster, which an index has if it has kept columns, or a key of several columns.
 * It lists the rows with points once more, so that a search can test all their columns without
 * passing their short codes.
 */
#define RPF_LISTS RPF_ROW_KINDS
#define RPF_ROSTER (-RPF_LISTS)

static inline bool
rpf_is_list(int tree)
{
	return tree < 0;
}

/* The list for a kind of row; for rows with points, the first tree. */
static inline int
rpf_tree_for(RpfRowKind kind)
{
	return -(int) kind;
}

static inline RpfRowKind
rpf_kind_in(int tree)
{
	return rpf_is_list(tree) && tree != RPF_ROSTER ? (RpfRowKind) -tree : RPF_ROW_POINT;
}

static inline RpfRowKind
rpf_kind_placed(RpfPlacement placement)
{
	if (placement == RPF_PLACED)
		return RPF_ROW_POINT;
	return placement == RPF_TOO_FAR ? RPF_ROW_TOO_FAR : RPF_ROW_NO_DIRECTION;
}

/* Whether VACUUM's cleanup has anything to do. */
typedef enum RpfUpkeep
{
	RPF_UPKEEP_DUE,
	RPF_UPKEEP_BEGUN, /* and nothing has changed since, but it may have been cut short */
	RPF_UPKEEP_DONE
} RpfUpkeep;

/* How a row finds its leaf. */
typedef enum RpfRouting
{
	RPF_ROUTING_CUTS,
	RPF_ROUTING_CENTRES,
	RPF_ROUTING_UNDECIDED /* until the first array gives the dimensions */
} RpfRouting;

/* Where a user's example queries are kept. The link is null if there are none. */
typedef struct RpfStoredExamples
{
	RpfLink link;
	int count;
	int length;
	RpfElementType type;
} RpfStoredExamples;

/* What the metapage says. */
typedef struct RpfMeta
{
	uint32 version;

	/* Fixed when the index is built. */
	RpfMetric metric;
	RpfDirectionRule direction;
	RpfCutRule cut;
	int trees;
	int tries;
	int32 seed;
	bool has_key;
	int column_bytes; /* of each row, with the key's */

	/* Fixed by options, or else by the first array; zero until then. */
	int dimensions;
	RpfRouting routing;
	int leaf_size;
	int short_bits; /* zero also if leaves are bare */
	RpfLink frame;

	float spacing;			 /* between neighbours when last measured; zero if unknown */
	RpfExtent extent;		 /* it grows before the row that needs that is in the store */
	RpfExtent recent_extent; /* of the rows inserted since VACUUM last began to narrow it */
	uint64 rows_added;		 /* since calibration, roughly */
	uint64 rows_removed;
	uint32
		strays; /* rows that inserts put far outside their leaves, since the trees were settled */
	RpfCalibration calibration;
	RpfSizeClasses size_classes;
	RpfStoredExamples examples;
	RpfUpkeep upkeep;
	RpfLink roots[RPF_LISTS + RPF_MAX_TREES]; /* the lists' and then the trees' */
} RpfMeta;

static inline bool
rpf_has_roster(const RpfMeta *meta)
{
	return meta->column_bytes > (meta->has_key ? RPF_KEY_BYTES : 0);
}

/* Whether a tree or list is in use, and so must hold each row of its kind. */
static inline bool
rpf_has_tree(const RpfMeta *meta, int tree)
{
	return tree < meta->trees &&
		   (tree > RPF_ROSTER || (tree == RPF_ROSTER && rpf_has_roster(meta)));
}

/* An index without a key is as if all its rows had this one. */
#define RPF_ONLY_KEY ((RpfKey) 0)

static inline RpfKey
rpf_key_in(const RpfMeta *meta, const uint8 *columns)
{
	return meta->has_key ? rpf_read_key(columns) : RPF_ONLY_KEY;
}

static inline bool
rpf_is_calibrated(const RpfMeta *meta)
{
	return meta->calibration.bands > 0;
}

/* With points, roughly. Rows that VACUUM has removed count until the next calibration. */
static inline uint64
rpf_rows_held(const RpfMeta *meta)
{
	return meta->calibration.rows + meta->rows_added;
}

static inline bool
rpf_has_bare_leaves(const RpfMeta *meta)
{
	return meta->short_bits == 0;
}

static inline bool
rpf_has_centres(const RpfMeta *meta)
{
	return meta->routing == RPF_ROUTING_CENTRES && !rpf_link_is_null(meta->frame);
}

static inline bool
rpf_tree_has_centres(const RpfMeta *meta, int tree)
{
	return !rpf_is_list(tree) && rpf_has_centres(meta);
}

static inline int
rpf_tree_short_bits(const RpfMeta *meta, int tree)
{
	return rpf_is_list(tree) ? 0 : meta->short_bits;
}

static inline RpfThresholdBasis
rpf_threshold_basis(const RpfMeta *meta)
{
	return (RpfThresholdBasis){meta->calibration, meta->rows_added, meta->strays,
							   !rpf_has_centres(meta) && !rpf_has_bare_leaves(meta)};
}

/* A search for a recall and its calibration must use the same trees. */
static inline int
rpf_searched_trees(const RpfMeta *meta)
{
	return Min(meta->trees, RPF_MAX_SEARCHED_TREES);
}

#endif
