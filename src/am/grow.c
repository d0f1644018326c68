#include "postgres.h"

#include "am/calibrate.h"
#include "am/grow.h"
#include "am/replace.h"
#include "am/route.h"
#include "storage/locks.h"
#include "storage/meta.h"

/* A subtree with this many times the leaves that it was built with is built again. */
#define REGROWTH 4

#define MAX_REGROWN_LEAVES 256
#define MAX_REGROWN_ROWS 4096
#define MAX_REGROWN_ELEMENTS (4 * 1024 * 1024)
#define REPLACEMENT_MEMORY ((size_t) 32 * 1024 * 1024)

/* A leaf overflows this far only while the tree is being reshaped, or if its rows are equal. */
#define MAX_SPLIT_ROWS (4 * MAX_REGROWN_ROWS)

/* One row in this many, picked by its hash, counts for all, which spares the metapage. */
#define COUNTING_INTERVAL 16

#define RECALIBRATION_GROWTH 1.5
#define MAX_CALIBRATED_ELEMENTS (16.0 * 1024 * 1024)
#define MAX_CALIBRATED_ROWS 140000

typedef struct Bulk
{
	int64 leaves;
	int64 rows; /* roughly */
} Bulk;

static bool
is_affordable(const RpfIndex *index, Bulk bulk)
{
	return bulk.leaves <= MAX_REGROWN_LEAVES && bulk.rows <= MAX_REGROWN_ROWS &&
		   bulk.rows * index->frame->length <= MAX_REGROWN_ELEMENTS;
}

static int64
typical_leaf_rows(const RpfIndex *index)
{
	return index->meta.leaf_size * 2 / 3;
}

/* The size at which a node is due to be built again. */
static Bulk
regrown_bulk(const RpfIndex *index, const RpfStop *node)
{
	int64 leaves = (int64) REGROWTH * node->built_leaves;

	return (Bulk){leaves, leaves * typical_leaf_rows(index)};
}

static void
add_subtree(RpfIndex *index, const RpfBranch *top, Bulk *bulk)
{
	RpfWalk *walk = rpf_walk_begin(index, top);

	while (is_affordable(index, *bulk) && rpf_walk_next(walk))
		if (walk->record.header->kind == RPF_LEAF)
		{
			bulk->leaves++;
			bulk->rows += Max((int64) walk->record.leaf->built_rows, typical_leaf_rows(index));
			rpf_walk_skip_segments(walk);
		}
	rpf_walk_end(walk);
}

/*
 * The highest subtree on the route that has outgrown its splits and is small enough; else the leaf.
 * Splitting only leaves would leave the top of a tree as its first few rows shaped it.
 */
static const RpfBranch *
choose_subtree(RpfIndex *index, const RpfRoute *route, int64 rows)
{
	const RpfStop *stops = route->stops.items;
	const RpfBranch *chosen = rpf_route_end(route);
	Bulk bulk = {2, rows};
	size_t top = 0;

	/* Nodes that could only qualify at a size out of reach need not have their leaves counted. */
	while (top + 1 < route->stops.count && !is_affordable(index, regrown_bulk(index, &stops[top])))
		top++;
	for (size_t i = route->stops.count - 1; i-- > top;)
	{
		RpfBranch sibling = stops[i + 1].branch;

		sibling.link = stops[i].sibling;
		add_subtree(index, &sibling, &bulk);
		if (!is_affordable(index, bulk))
			break;
		if (bulk.leaves >= regrown_bulk(index, &stops[i]).leaves)
			chosen = &stops[i].branch;
	}
	return chosen;
}

void
rpf_relieve_leaf(RpfIndex *index, int tree, const float *point, int64 rows)
{
	RpfRoute route = {0};
	RpfBranch root;

	/* Waiting would cancel autovacuum. The leaf just overflows, and the next insert tries again. */
	if (rows > Max(MAX_SPLIT_ROWS, 2 * (int64) index->meta.leaf_size) ||
		!rpf_try_acquire(index, RPF_LOCK_RESHAPE, tree, ExclusiveLock))
		return;
	rpf_read_meta(index);
	root = rpf_root_branch(index, tree);
	rpf_route(index, &root, point, &route);
	if (!rpf_link_is_null(rpf_route_end(&route)->link))
		rpf_replace_subtree(index, choose_subtree(index, &route, rows), REPLACEMENT_MEMORY);
	rpf_let_go(index, RPF_LOCK_RESHAPE, tree, ExclusiveLock);
}

static bool
calibration_is_due(const RpfIndex *index)
{
	const RpfMeta *meta = &index->meta;
	double rows = (double) (meta->calibration.rows + meta->rows_added);
	double last_rows = (double) meta->calibration.rows;

	if (meta->calibration.bands == 0
			? rows < RPF_MIN_CALIBRATED_ROWS + COUNTING_INTERVAL || rows < 1.05 * last_rows
			: rows < RECALIBRATION_GROWTH * last_rows)
		return false;
	return rows <= MAX_CALIBRATED_ROWS && rows * index->frame->length <= MAX_CALIBRATED_ELEMENTS;
}

void
rpf_note_growth(RpfIndex *index, uint64 id)
{
	RpfMeta *meta;

	if (rpf_mix(~id) % COUNTING_INTERVAL != 0)
		return;
	meta = rpf_edit_meta(index);
	meta->rows_added += COUNTING_INTERVAL;
	rpf_commit_meta(index, meta);

	if (!calibration_is_due(index) ||
		!rpf_try_acquire(index, RPF_LOCK_CALIBRATION, 0, ExclusiveLock))
		return;
	rpf_read_meta(index);
	if (calibration_is_due(index))
		rpf_calibrate(index);
	rpf_let_go(index, RPF_LOCK_CALIBRATION, 0, ExclusiveLock);
}
