/* Which of several centres a row goes to, in builds and inserts alike, and how a centre moves. */
#ifndef RPF_SETTLING_H
#define RPF_SETTLING_H

#include "core/code.h"

/* A row that is looking for a leaf. Both arrays cover the sketch at least. */
typedef struct RpfAim
{
	const float *point;

	/* The unit vector to the row from its centre in the tree before; NULL in the first. */
	const float *guide;
} RpfAim;

/* Centres are shortlisted by estimates of their distance alone, and this many compared exactly. */
#define RPF_MAX_CENTRE_CHOICE 16

static inline int
rpf_centre_choice(RpfAim aim)
{
	return aim.guide != NULL ? RPF_MAX_CENTRE_CHOICE : RPF_MAX_CENTRE_CHOICE / 2;
}

/* The row goes to the centre for which this is least. */
extern float rpf_settling_loss(RpfAim aim, const RpfCode *centre);

/* Write the guide that a row takes from this centre to the next tree. Zeros if it lies on it. */
extern void rpf_make_guide(const float *point, const RpfCode *centre, float *guide);

/*
 * Move the mean of some points to that of one more, which brings their weight to `total`. Unlike a
 * sum, this keeps its precision in a tight cluster far from the origin.
 */
extern void rpf_add_to_mean(float *mean, int sketch, const RpfCode *point, int64_t weight,
							int64_t total);

#endif
