/*
 * Calibration: take some of the index's own rows as queries, find their true neighbours, see what
 * thresholds each would require, and store those that deliver each level of recall.
 */
#ifndef RPF_SURVEY_H
#define RPF_SURVEY_H

#include "forest/meta.h"

/* A smaller index is searched exactly, which costs next to nothing. */
#define RPF_MIN_CALIBRATED_ROWS 500

/* With ten neighbours each, these show about 50 misses at a recall of 0.99, and 5 at 0.999. */
#define RPF_SURVEY_QUERIES 512

/* A calibration in progress. It holds no pointers, so workers can fill it in shared memory. */
typedef struct RpfSurvey
{
	BlockNumber end;
	uint64 rows;
	RpfTurnover turnover; /* at the start */
	RpfExtent extent;
	int bands;
	int queries;
	RpfRowId ids[RPF_SURVEY_QUERIES];
	float spacings[RPF_SURVEY_QUERIES];
	bool is_measured[RPF_BANDS][RPF_SURVEY_QUERIES][RPF_BAND_NEIGHBOURS];
	RpfThresholds required[FLEXIBLE_ARRAY_MEMBER]; /* by the same three, and then by tree */
} RpfSurvey;

/* The caller holds RPF_CALIBRATION_LOCK. */
extern void rpf_calibrate(RpfIndex *index);

/* The same in steps. Slices are independent; measuring one returns how many queries it had. */
extern size_t rpf_survey_size(const RpfIndex *index);
extern RpfSurvey *rpf_survey_begin(RpfIndex *index, BlockNumber end);
extern int rpf_survey_slices(const RpfIndex *index, int participants);
extern int rpf_survey_measure(RpfIndex *index, RpfSurvey *survey, int slice, int slices);
extern void rpf_survey_finish(RpfIndex *index, RpfSurvey *survey);

#endif
