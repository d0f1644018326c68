#include "core/tiles.h"

#include <string.h>

#include "core/code.h"

/* A finer table is used once the rounding of the coarser is this share of the codes' own error. */
#define TOLERATED_ROUNDING 0.5F

/*
 * A table leaves at most half its step. The next covers that with one entry to spare on each side.
 */
#define STEP_RATIO (2.0F * (RPF_TABLE_ZERO - 1))

/* Bit i of the result is one bit of level i. */
static uint8_t
gather_bits(const uint8_t *levels, int bit)
{
	uint64_t bytes;

	/* A loop over the bytes would be vectorised, into something several times slower. */
	memcpy(&bytes, levels, sizeof(bytes));
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
	bytes = __builtin_bswap64(bytes);
#endif
	return (uint8_t) ((((bytes >> bit) & 0x0101010101010101U) * 0x0102040810204080U) >> 56);
}

void
rpf_tile_encode(const RpfCode *point, const RpfCode *centre, int bits, bool is_product,
				RpfShortCode *code)
{
	int sketch = centre->length;
	float offset[RPF_MAX_SKETCH];
	float centred[RPF_MAX_SKETCH];
	uint8_t levels[RPF_MAX_SKETCH];
	uint8_t *planes = (uint8_t *) code->units;

	rpf_kernels->code_decode(point, sketch, offset);
	rpf_kernels->code_subtract(offset, centre, sketch, offset);
	rpf_short_levels(offset, sketch, bits, levels, centred, code);
	code->constant = is_product ? -2 * rpf_kernels->code_dot(offset, centre, sketch)
								: code->radius * code->radius;
	code->constant += 2 * code->scale * rpf_kernels->code_dot(centred, centre, sketch);

	code->units[rpf_unit_count(sketch, bits) - 1] = 0;
	for (int bit = bits - 1; bit >= 0; bit--)
		for (int i = 0; i < sketch; i += 8)
			*planes++ = gather_bits(levels + i, bit);
}

static RpfTile *
tile_of(const RpfTiles *tiles, int position)
{
	return (RpfTile *) (tiles->data + rpf_tile_size(tiles->sketch, tiles->bits) *
										  (size_t) (position / RPF_LANES));
}

void
rpf_tiles_put(const RpfTiles *tiles, int position, const RpfShortCode *code)
{
	RpfTile *tile = tile_of(tiles, position);
	int lane = position % RPF_LANES;
	int bytes = tiles->sketch / 8 * tiles->bits;

	tile->constants[lane] = code->constant;
	tile->scales[lane] = code->scale;
	for (int i = 0; i < bytes; i++)
		tile->planes[i * RPF_LANES + lane] = ((const uint8_t *) code->units)[i];
}

void
rpf_tiles_get(const RpfTiles *tiles, int position, RpfShortCode *code)
{
	const RpfTile *tile = tile_of(tiles, position);
	int lane = position % RPF_LANES;
	int bytes = tiles->sketch / 8 * tiles->bits;

	code->radius = 0;
	code->constant = tile->constants[lane];
	code->scale = tile->scales[lane];
	code->units[rpf_unit_count(tiles->sketch, tiles->bits) - 1] = 0;
	for (int i = 0; i < bytes; i++)
		((uint8_t *) code->units)[i] = tile->planes[i * RPF_LANES + lane];
}

void
rpf_sum_table_start(RpfSumTable *table, const float *point, int sketch)
{
	table->point = point;
	table->sketch = sketch;
	table->levels = 0;
	table->steps[0] = rpf_kernels->widest_sum(point, sketch) / RPF_TABLE_ZERO;
	for (int level = 1; level < RPF_MAX_TABLE_LEVELS; level++)
		table->steps[level] = table->steps[level - 1] / STEP_RATIO;
}

/*
 * Both errors are of b . q, and so count times the row's scale.
 *
 * The code's error is a share of the row's radius, and about 1 / sqrt(sketch) of it lies along q -
 * c. The table's is a rounding to its step in each of sketch / 4 entries, which plane k counts 2^k
 * times. That does not shrink as the query nears the centre, so in a tight cluster far from the
 * origin one table is not enough.
 */
RpfTileQuery
rpf_tile_query(RpfSumTable *table, RpfApproach approach, int bits)
{
	float code_error =
		rpf_short_code_error(bits) * rpf_short_radius_per_scale(bits) * approach.distance;
	float error_per_step =
		sqrtf((float) table->sketch / 4 / 12 * (float) ((1 << 2 * bits) - 1) / 3);
	float slope = -2 * approach.gain;
	float table_error;
	int levels = 1;

	while (levels < RPF_MAX_TABLE_LEVELS &&
		   error_per_step * table->steps[levels - 1] > TOLERATED_ROUNDING * code_error)
		levels++;
	if (levels > 1 && table->is_small)
		return (RpfTileQuery){0};
	if (levels > table->levels)
	{
		rpf_kernels->tabulate(table->point, table->sketch, table->steps, levels, table->entries);
		table->levels = levels;
	}
	table_error = error_per_step * table->steps[levels - 1];

	/* Made in place, since copying it would wait for the narrow stores that made it. */
	return (RpfTileQuery){
		table->entries,
		levels,
		{slope * table->steps[0], slope * table->steps[1], slope * table->steps[2]},
		approach.score,
		approach.gain,
		approach.standard_error,
		-slope * sqrtf(code_error * code_error + table_error * table_error)};
}

RpfApproach
rpf_plain_approach(const float *point, const RpfCode *centre)
{
	float square = rpf_kernels->code_squared_distance(point, centre, centre->length);

	return (RpfApproach){.score = square, .distance = sqrtf(square), .gain = 1};
}
