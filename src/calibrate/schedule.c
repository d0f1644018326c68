#include "postgres.h"

#include "port/pg_bitutils.h"

#include "calibrate/schedule.h"
#include "calibrate/spacing.h"
#include "calibrate/survey.h"
#include "forest/meta.h"
#include "page/locks.h"

/* Until there are this many rows, they say too little of the spacing, and keep all their bits. */
#define LEAST_SPACED_ROWS 512

/*
 * The share of rows that must have come, gone or moved for another calibration. It is safely under
 * the tenth at which autovacuum analyzes, since searches widen with the rows that came since the
 * last.
 */
#define RECALIBRATION_SHARE (1.0 / 16)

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

static void
measure_all(RpfIndex *index)
{
	rpf_calibrate(index);
	if (rpf_rows_held(&index->meta) >= LEAST_SPACED_ROWS)
		rpf_measure_spacing(index);
}

void
rpf_calibrate_if_changed(RpfIndex *index, double rows_moved)
{
	const RpfMeta *meta = &index->meta;
	double changed;

	rpf_acquire_lock(index->relation, RPF_CALIBRATION_LOCK);
	rpf_read_meta(index);
	changed = Max((double) (meta->rows_added + meta->rows_removed), rows_moved);
	if (changed > RECALIBRATION_SHARE * (double) meta->calibration.rows ||
		(!rpf_is_calibrated(meta) && rpf_rows_held(meta) >= RPF_MIN_CALIBRATED_ROWS))
		measure_all(index);
	rpf_release_lock(index->relation, RPF_CALIBRATION_LOCK);
}

void
rpf_calibrate_now(RpfIndex *index)
{
	rpf_acquire_lock(index->relation, RPF_CALIBRATION_LOCK);
	measure_all(index);
	rpf_release_lock(index->relation, RPF_CALIBRATION_LOCK);
}
