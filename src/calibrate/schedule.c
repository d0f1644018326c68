#include "postgres.h"

#include "calibrate/schedule.h"
#include "calibrate/survey.h"
#include "forest/meta.h"
#include "page/locks.h"

/* One row in this many, picked by its hash, counts for all, which spares the metapage. */
#define COUNTING_INTERVAL 16

/* Growth by a fixed factor makes the calibrations' total cost proportional to the last one's. */
#define RECALIBRATION_GROWTH 1.5

/* A calibration that measured no band is tried again only after this much growth. */
#define RETRY_GROWTH 1.05

/* Beyond these, one insert would wait too long. */
#define MAX_CALIBRATED_ELEMENTS (16.0 * 1024 * 1024)
#define MAX_CALIBRATED_ROWS 140000

/* The share of rows that must have come, gone or moved for VACUUM to calibrate. */
#define RECALIBRATION_SHARE 0.2

static bool
has_grown_enough(const RpfIndex *index)
{
	const RpfMeta *meta = &index->meta;
	double rows = (double) rpf_rows_held(meta);
	double last_rows = (double) meta->calibration.rows;

	if (rows > MAX_CALIBRATED_ROWS || rows * index->frame->length > MAX_CALIBRATED_ELEMENTS)
		return false;
	if (rpf_is_calibrated(meta))
		return rows >= RECALIBRATION_GROWTH * last_rows;
	return rows >= RPF_MIN_CALIBRATED_ROWS + COUNTING_INTERVAL && rows >= RETRY_GROWTH * last_rows;
}

/* An insert must not queue for the lock, since that would cancel an autovacuum that holds it. */
void
rpf_note_growth(RpfIndex *index, RpfRowId id)
{
	if (rpf_mix(~id) % COUNTING_INTERVAL != 0)
		return;
	rpf_count_turnover(index, (RpfTurnover){.added = COUNTING_INTERVAL});
	if (!has_grown_enough(index) || !rpf_try_lock(index->relation, RPF_CALIBRATION_LOCK))
		return;
	rpf_read_meta(index);
	if (has_grown_enough(index))
		rpf_calibrate(index);
	rpf_release_lock(index->relation, RPF_CALIBRATION_LOCK);
}

void
rpf_calibrate_if_changed(RpfIndex *index, int64 rows_with_points, double rows_moved)
{
	const RpfMeta *meta = &index->meta;
	double changed;

	rpf_acquire_lock(index->relation, RPF_CALIBRATION_LOCK);
	rpf_read_meta(index);
	changed = Max((double) (meta->rows_added + meta->rows_removed), rows_moved);
	if (changed > RECALIBRATION_SHARE * (double) meta->calibration.rows ||
		(!rpf_is_calibrated(meta) && rows_with_points >= RPF_MIN_CALIBRATED_ROWS))
		rpf_calibrate(index);
	rpf_release_lock(index->relation, RPF_CALIBRATION_LOCK);
}

void
rpf_calibrate_now(RpfIndex *index)
{
	rpf_acquire_lock(index->relation, RPF_CALIBRATION_LOCK);
	rpf_calibrate(index);
	rpf_release_lock(index->relation, RPF_CALIBRATION_LOCK);
}
