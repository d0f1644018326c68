#include "core/settling.h"

#include "core/frame.h"

/* On 300,000 texts, 1 and 4 both read a tenth more pages or so. */
#define GUIDE_WEIGHT 2

/*
 * A tree misses a row when the query lies beyond it, as seen from the row's centre: that centre is
 * then far from the query, though the row is near. The next tree avoids centres that lie the same
 * way from the row, so that one query seldom makes both miss. The loss is that of Sun et al.'s
 * SOAR.
 */
float
rpf_settling_loss(RpfAim aim, const RpfCode *centre)
{
	RpfOffsetSums offset;

	if (aim.guide == NULL)
		return rpf_kernels->code_squared_distance(aim.point, centre, centre->length);
	offset = rpf_kernels->code_offset_sums(aim.point, centre, aim.guide, centre->length);
	return offset.square + GUIDE_WEIGHT * offset.along * offset.along;
}

void
rpf_make_guide(const float *point, const RpfCode *centre, float *guide)
{
	float norm;

	rpf_kernels->code_subtract(point, centre, centre->length, guide);
	norm = rpf_norm(guide, centre->length);
	rpf_rescale(guide, norm > 1e-18F ? 1 / norm : 0, centre->length);
}

void
rpf_add_to_mean(float *mean, int sketch, const RpfCode *point, int64_t weight, int64_t total)
{
	float offset[RPF_MAX_SKETCH];

	if (weight == total)
	{
		rpf_kernels->code_decode(point, sketch, mean);
		return;
	}
	rpf_kernels->code_subtract(mean, point, sketch, offset);
	rpf_kernels->add_scaled(mean, offset, -(float) weight / (float) total, sketch);
}
