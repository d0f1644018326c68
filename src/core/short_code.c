#include "core/short_code.h"

#include <string.h>

#include "core/code.h"

/*
 * The step of the uniform quantiser with the least squared error on a normal variable, in standard
 * deviations. The rotation makes coordinates nearly normal.
 */
static float
level_step(int bits)
{
	return bits == 1 ? 1.596F : bits == 2 ? 0.996F : 0.335F;
}

/*
 * Those steps leave a mean squared error D of 0.3634, 0.1188 and 0.0115. Scaling a code so that it
 * has no bias makes its error sqrt(D / (1 - D)). Stored thresholds count in this unit.
 */
float
rpf_short_code_error(int bits)
{
	return bits == 1 ? 0.756F : bits == 2 ? 0.367F : 0.108F;
}

/* This is (1 - D) / step. Stored thresholds depend on it too. */
float
rpf_short_radius_per_scale(int bits)
{
	return bits == 1 ? 0.399F : bits == 2 ? 0.885F : 2.95F;
}

void
rpf_short_levels(const float *offset, int sketch, int bits, uint8_t *levels, float *centred,
				 RpfShortCode *code)
{
	float square = rpf_dot(offset, offset, sketch);
	float agreement;

	rpf_kernels->to_levels(offset, sketch, bits, level_step(bits) * sqrtf(square / (float) sketch),
						   levels, centred);
	agreement = rpf_dot(offset, centred, sketch);
	code->radius = sqrtf(square);
	code->scale = agreement > 1e-30F ? square / agreement : 0;
	code->constant = 0;
}

void
rpf_short_encode(const float *offset, int sketch, int bits, RpfShortCode *code)
{
	uint32_t levels[(RPF_MAX_SKETCH + RPF_LANES) / 4];
	float centred[RPF_MAX_SKETCH];
	const uint32_t *field_levels = levels;

	rpf_short_levels(offset, sketch, bits, (uint8_t *) levels, centred, code);
	memset(levels + sketch / 4, 0, RPF_LANES);
	for (int unit = 0; unit < rpf_unit_count(sketch, bits); unit++)
	{
		uint32_t packed = 0;

		for (int shift = 0; shift < 8; shift += bits)
			packed |= *field_levels++ << shift;
		code->units[unit] = packed;
	}
}

void
rpf_short_encode_row(const RpfCode *row, const RpfCode *centre, int bits, RpfShortCode *code)
{
	float offset[RPF_MAX_SKETCH];

	rpf_kernels->code_decode(row, centre->length, offset);
	rpf_kernels->code_subtract(offset, centre, centre->length, offset);
	rpf_short_encode(offset, centre->length, bits, code);
}
