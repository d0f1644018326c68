/*
 * Calibration: take a user's examples or some of the index's own rows as queries, find their true
 * neighbours, see what threshold each would require, and store those that deliver each recall.
 */
#ifndef RPF_SURVEY_H
#define RPF_SURVEY_H

#include "calibrate/lottery.h"
#include "calibrate/size_classes.h"
#include "calibrate/truth.h"
#include "forest/examples.h"
#include "forest/meta.h"

/* With ten neighbours each, these show about 50 misses at a recall of 0.99, and 5 at 0.999. */
#define RPF_SURVEY_ROWS 512

/* Any number of processes can share each step. */
typedef enum RpfSurveyStep
{
	RPF_DRAW_ROWS,		 /* by blocks of the store */
	RPF_FIND_NEIGHBOURS, /* the same, once for each slice of the queries */
	RPF_REHEARSE		 /* by queries */
} RpfSurveyStep;

/*
 * The calibration of one class of keys, in progress. It is one allocation. A build's has no
 * examples, and so no pointers, and workers can fill it in shared memory.
 */
typedef struct RpfSurvey
{
	size_t size;
	BlockNumber end;
	RpfExtent extent;
	size_t key_count;

	RpfSurveyStep step;
	int slice;
	pg_atomic_uint32 next_task;

	slock_t mutex; /* for these three */
	uint64 rows;
	int ticket_count;
	RpfTicket tickets[RPF_SURVEY_ROWS];

	int sampled_rows;
	RpfRowId ids[RPF_SURVEY_ROWS];
	RpfKey keys[RPF_SURVEY_ROWS];
	RpfExamples examples;
	int queries; /* the examples, and then sampled rows */
	float required[RPF_BANDS][RPF_VIEWS][RPF_MAX_EXAMPLES][RPF_BAND_NEIGHBOURS];

	RpfKey class_keys[FLEXIBLE_ARRAY_MEMBER]; /* sorted, and followed by the queries' neighbours */
} RpfSurvey;

/* Has the survey's step done, by calls of rpf_survey_work() in one process or more. */
typedef void (*RpfSurveyor)(RpfSurvey *survey, void *argument);

/*
 * The second uses only the rows before a block. The caller holds RPF_CALIBRATION_LOCK, or is
 * building.
 */
extern void rpf_calibrate(RpfIndex *index);
extern void rpf_calibrate_with(RpfIndex *index, BlockNumber end, RpfSurveyor surveyor,
							   void *argument);

/* Take tasks of the survey's step until none is left. Returns how many queries it rehearsed. */
extern int rpf_survey_work(RpfIndex *index, RpfSurvey *survey);

#endif
