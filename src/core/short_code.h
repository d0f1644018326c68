/*
 * Short codes: a few bits a coordinate for a row's offset from its leaf's centre. With the scale
 * chosen as in Gao and Long's RaBitQ, they estimate inner products without bias.
 */
#ifndef RPF_SHORT_CODE_H
#define RPF_SHORT_CODE_H

#include "core/frame.h"

#define RPF_MAX_UNITS (RPF_MAX_SKETCH * 4 / 32)

typedef struct RpfShortCode
{
	float radius; /* the length of the offset */
	float scale;
	float constant; /* in a tile */
	uint32_t units[RPF_MAX_UNITS];
} RpfShortCode;

/* Few dimensions give few bits to average over, so each gets more. */
static inline int
rpf_default_short_bits(int sketch)
{
	return sketch <= 64 ? 4 : sketch <= 256 ? 2 : 1;
}

static inline int
rpf_unit_count(int sketch, int bits)
{
	return (sketch * bits + 31) / 32;
}

/* Put one row's code into the columns of a group. */
static inline void
rpf_short_codes_put(const RpfShortCodes *codes, int position, const RpfShortCode *code)
{
	for (int unit = 0; unit < codes->unit_count; unit++)
		((uint32_t *) codes->units)[unit * codes->capacity + position] = code->units[unit];
	((float *) codes->radii)[position] = code->radius;
	((float *) codes->scales)[position] = code->scale;
}

static inline void
rpf_short_codes_get(const RpfShortCodes *codes, int position, RpfShortCode *code)
{
	for (int unit = 0; unit < codes->unit_count; unit++)
		code->units[unit] = codes->units[unit * codes->capacity + position];
	code->radius = codes->radii[position];
	code->scale = codes->scales[position];
	code->constant = 0;
}

/* The norm of a short code's error, as a share of the offset's. */
extern float rpf_short_code_error(int bits);

/* A row's radius is about this times its scale and the root of the sketch. */
extern float rpf_short_radius_per_scale(int bits);

/* The levels of an offset, the same less their midpoint, and the code's radius and scale. */
extern void rpf_short_levels(const float *offset, int sketch, int bits, uint8_t *levels,
							 float *centred, RpfShortCode *code);

extern void rpf_short_encode(const float *offset, int sketch, int bits, RpfShortCode *code);

/* Encode a row's offset from a centre, over the centre's length. */
extern void rpf_short_encode_row(const RpfCode *row, const RpfCode *centre, int bits,
								 RpfShortCode *code);

#endif
