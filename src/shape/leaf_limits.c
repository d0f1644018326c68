#include "postgres.h"

#include "core/tiles.h"
#include "shape/leaf_limits.h"

/* The million texts get leaves of 280 rows. With 160 a query reads a third more pages. */
#define LEAF_ROWS_FACTOR 21
#define MIN_LEAF_ROWS 64

/* About two pages of entries, of which a centre is then a thirtieth. */
#define SHARED_LEAF_ROWS 256

/* The average leaf is built at least this many times below leaf_size, as cells differ that much. */
#define ROOM_TO_GROW 3

/*
 * Under centres a leaf is written again when it has grown by this factor. Asked for 0.99 straight
 * after a drift, Fashion-MNIST gives 0.99 with this, 0.98 with 2, and 0.93 with none.
 */
#define RECENTRING_GROWTH 1.5
#define MIN_RECENTRED_ROWS 16

/* A split that was cancelled, or could not begin, is tried again after this much more growth. */
#define RETRY_SHARE 8
#define MIN_RETRY_ROWS 8

/*
 * A leaf costs a search about as much as a few kilobytes of its entries do, and a build pays for
 * the number of leaves. So leaves have more rows in a larger index, and where entries are shorter.
 */
int
rpf_settled_leaf_rows(const RpfMeta *meta, int64 tree_rows)
{
	double entry_bytes =
		(double) rpf_tile_size(rpf_sketch_length(meta->dimensions), meta->short_bits) / RPF_LANES;
	double rows = LEAF_ROWS_FACTOR * cbrt((double) tree_rows) / sqrt(entry_bytes);

	return Max(1, Min(meta->leaf_size / ROOM_TO_GROW, (int) Max(rows, MIN_LEAF_ROWS)));
}

int
rpf_roomy_leaf_rows(const RpfMeta *meta, int64 tree_rows)
{
	return Min(meta->leaf_size, 2 * rpf_settled_leaf_rows(meta, tree_rows));
}

int
rpf_shared_leaf_rows(const RpfMeta *meta, int tree)
{
	return rpf_is_list(tree) ? SHARED_LEAF_ROWS : Min(meta->leaf_size, SHARED_LEAF_ROWS);
}

/*
 * A leaf of rows that no direction separated is left alone until it has doubled.
 *
 * A search finds a leaf by its centre, which stays where it was built. Rows that have drifted away
 * all join the few leaves at the edge, far from their centres, so those must soon move to them.
 */
static int64
overflowing_rows(const RpfMeta *meta, const RpfBranch *leaf, int64 built_rows)
{
	int64 recentred = (int64) ceil(RECENTRING_GROWTH * (double) built_rows);
	bool is_shared = rpf_is_shared(leaf->keys);
	int most = is_shared ? rpf_shared_leaf_rows(meta, leaf->tree) : meta->leaf_size;

	if (rpf_is_list(leaf->tree) && !is_shared)
		return PG_INT64_MAX;
	if (built_rows > most && !is_shared)
		return 2 * built_rows;
	if (!rpf_tree_has_centres(meta, leaf->tree))
		return most + 1;
	return Min(most + 1, Max(recentred, MIN_RECENTRED_ROWS));
}

bool
rpf_leaf_overflows(const RpfMeta *meta, const RpfBranch *leaf, int64 rows, int64 built_rows)
{
	return rows >= overflowing_rows(meta, leaf, built_rows);
}

/* A cancelled insert leaves its row behind, so the count alone says when to try again. */
bool
rpf_insert_should_relieve(const RpfMeta *meta, const RpfBranch *leaf, int64 rows, int64 built_rows)
{
	int64 first = overflowing_rows(meta, leaf, built_rows);

	return rows >= first && (rows - first) % Max(MIN_RETRY_ROWS, first / RETRY_SHARE) == 0;
}
