#include "postgres.h"

#include "port/pg_bitutils.h"

#include "calibrate/schedule.h"
#include "calibrate/size_classes.h"
#include "calibrate/spacing.h"
#include "calibrate/survey.h"
#include "forest/meta.h"
#include "forest/route.h"
#include "page/locks.h"

/* Until there are this many rows, they say too little of the spacing, and keep all their bits. */
#define LEAST_SPACED_ROWS 512

/*
 * The insert that takes the count past a power of two measures the spacing. If it is cancelled,
 * that waits for the next.
 */
void
rpf_note_growth(RpfIndex *index, RpfRowId id)
{
	uint64 rows;

	if (!rpf_counts_for_others(id))
		return;
	rpf_count_turnover(index, (RpfTurnover){.added = RPF_COUNTING_INTERVAL});
	rows = rpf_rows_held(&index->meta);
	if (rows >= LEAST_SPACED_ROWS && rows - pg_prevpower2_64(rows) < RPF_COUNTING_INTERVAL)
		rpf_measure_spacing(index);
}

/* Small keys are read whole, so an index that has no others stays without thresholds. */
static bool
lacks_thresholds(const RpfMeta *meta, const RpfOwnKeys *keys)
{
	return !rpf_is_calibrated(meta) &&
		   (meta->has_key ? keys->count > 0 : rpf_rows_held(meta) >= RPF_MIN_CALIBRATED_ROWS);
}

static bool
has_changed(const RpfMeta *meta, const RpfOwnKeys *keys, double rows_moved)
{
	double changed = Max((double) (meta->rows_added + meta->rows_removed), rows_moved);

	for (size_t i = 0; i < keys->count; i++)
		if (rpf_has_grown(keys->items[i].tally))
			return true;
	return changed > RPF_RECALIBRATION_SHARE * (double) meta->calibration.rows ||
		   lacks_thresholds(meta, keys);
}

/* Searches go by the first tree's tallies alone. The key may have lost its own tree meanwhile. */
static void
tally_as_calibrated(RpfIndex *index, const RpfOwnKey *key, RpfRoute *route)
{
	int tree = rpf_tree_for(RPF_ROW_POINT);

	rpf_share_lock(index->relation, rpf_switch_lock(tree));
	rpf_aim_at_key(route, key->key);
	rpf_route_to_key(index, tree, route);
	if (!rpf_is_shared(route->top.keys))
		rpf_tally_calibrated_rows(index, &route->top, key->tally.added);
	rpf_release_shared_lock(index->relation, rpf_switch_lock(tree));
}

void
rpf_calibrate_if_changed(RpfIndex *index, double rows_moved)
{
	RpfRoute route = {0};
	RpfOwnKeys keys;
	bool is_due;

	rpf_acquire_lock(index->relation, RPF_CALIBRATION_LOCK);
	rpf_read_meta(index);
	keys = rpf_keys_to_calibrate(index);
	is_due = has_changed(&index->meta, &keys, rows_moved);
	if (is_due)
		rpf_calibrate(index);
	if (is_due && rpf_rows_held(&index->meta) >= LEAST_SPACED_ROWS)
		rpf_measure_spacing(index);
	rpf_release_lock(index->relation, RPF_CALIBRATION_LOCK);
	for (size_t i = 0; is_due && i < keys.count; i++)
		if (keys.items[i].tally.added > 0)
			tally_as_calibrated(index, &keys.items[i], &route);
	RPF_FREE(&keys);
}

void
rpf_calibrate_now(RpfIndex *index)
{
	rpf_calibrate_if_changed(index, INFINITY);
}
