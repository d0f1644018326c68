/*
 * Calibration: take a user's examples or some of the index's own rows as queries, find their true
 * neighbours, see what threshold each would require, and store those that deliver each recall.
 */
#ifndef RPF_SURVEY_H
#define RPF_SURVEY_H

#include "calibrate/size_classes.h"
#include "calibrate/truth.h"
#include "forest/examples.h"
#include "forest/meta.h"

/* With ten neighbours each, these show about 50 misses at a recall of 0.99, and 5 at 0.999. */
#define RPF_SURVEY_ROWS 512

/*
 * The calibration of one class of keys, in progress. A build's has no examples, so workers can fill
 * it in shared memory.
 */
typedef struct RpfSurvey
{
	BlockNumber end;
	uint64 rows;

	RpfExtent extent;
	int sampled_rows;
	RpfRowId ids[RPF_SURVEY_ROWS];
	RpfKey keys[RPF_SURVEY_ROWS];
	RpfExamples examples;
	int queries; /* the examples, and then sampled rows */
	float required[RPF_BANDS][RPF_VIEWS][RPF_MAX_EXAMPLES][RPF_BAND_NEIGHBOURS];
} RpfSurvey;

/* Measures all the slices of a survey. */
typedef void (*RpfSurveyor)(RpfSurvey *survey, void *argument);

/* The second uses only the rows before a block. The caller holds RPF_CALIBRATION_LOCK, or is
 * building. */
extern void rpf_calibrate(RpfIndex *index);
extern void rpf_calibrate_with(RpfIndex *index, BlockNumber end, RpfSurveyor surveyor,
							   void *argument);

/* Slices are independent. Measuring one returns how many queries it had. */
extern int rpf_survey_slices(const RpfIndex *index, const RpfSurvey *survey, int participants);
extern int rpf_survey_measure(RpfIndex *index, RpfSurvey *survey, int slice, int slices);

#endif
