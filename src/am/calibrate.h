/*
 * Calibration: take some of the index's own rows as queries, find their true neighbours, see what
 * reach each would need, and store the reach that delivers each level of recall.
 */
#ifndef RPF_CALIBRATE_H
#define RPF_CALIBRATE_H

#include "storage/index.h"

/* A smaller index is searched exactly, which costs next to nothing. */
#define RPF_MIN_CALIBRATED_ROWS 500

#define RPF_SURVEY_QUERIES 512

/* A calibration in progress. It holds no pointers, so workers can fill it in shared memory. */
typedef struct RpfSurvey
{
	BlockNumber end;
	uint64 rows;
	uint64 rows_added; /* the metapage's counters at the start */
	uint64 rows_removed;
	RpfExtent extent;
	int bands;
	int queries;
	uint64 ids[RPF_SURVEY_QUERIES];
	float spacings[RPF_SURVEY_QUERIES];
	RpfReach needs[FLEXIBLE_ARRAY_MEMBER]; /* by band, query, neighbour and tree */
} RpfSurvey;

/* The caller holds RPF_LOCK_CALIBRATION. */
extern void rpf_calibrate(RpfIndex *index);

/* The same in steps. Slices are independent; measuring one returns how many queries it had. */
extern size_t rpf_survey_size(const RpfIndex *index);
extern RpfSurvey *rpf_survey_begin(RpfIndex *index, BlockNumber end);
extern int rpf_survey_slices(const RpfIndex *index, int participants);
extern int rpf_survey_measure(RpfIndex *index, RpfSurvey *survey, int slice, int slices);
extern void rpf_survey_finish(RpfIndex *index, RpfSurvey *survey);

#endif
