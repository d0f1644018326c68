/*
 * Tiles: short codes laid out so that one table serves a whole query.
 *
 * A row x has the offset r from a centre c, and its short code stands for r as scale times b, where
 * b is its levels less their midpoint. Then, for a query q,
 *
 *     |q - x|^2  =  |q - c|^2 + |r|^2 - 2 r . (q - c)
 *                ~  |q - c|^2 + (|r|^2 + 2 scale b . c) - 2 scale b . q
 *
 * The bracket is the row's constant. What is left to compute is b . q, which knows no centre. For
 * inner product the constant has -2 r . c in place of |r|^2.
 */
#ifndef RPF_TILES_H
#define RPF_TILES_H

#include "core/short_code.h"

/* A query's look-up tables. Finer ones are made when a centre first needs them. */
typedef struct RpfSumTable
{
	const float *point;
	int sketch;
	int levels; /* that have been made */
	float steps[RPF_MAX_TABLE_LEVELS];
	bool is_small;	  /* the caller's entries have room for the first level only */
	uint8_t *entries; /* the caller's, of rpf_sum_table_size() bytes */
} RpfSumTable;

/* A query and one centre, over the sketch. */
typedef struct RpfApproach
{
	float score;		  /* of the centre */
	float distance;		  /* from the query's point */
	float gain;			  /* from squares over the sketch to squares over the whole point */
	float standard_error; /* of any score that is estimated from the sketch alone */
} RpfApproach;

static inline size_t
rpf_sum_table_size(int sketch)
{
	return RPF_MAX_TABLE_LEVELS * rpf_table_level_size(sketch);
}

/* The bytes of the tiles that hold this many rows. */
static inline size_t
rpf_tiles_size(int sketch, int bits, int rows)
{
	return rpf_tile_size(sketch, bits) * (size_t) (RPF_ROUND_TO_LANES(rows) / RPF_LANES);
}

/* Encode a point's offset from a centre, over the centre's length. */
extern void rpf_tile_encode(const RpfCode *point, const RpfCode *centre, int bits, bool is_product,
							RpfShortCode *code);

/* Tiles keep no radius, so the second gives zero for it. */
extern void rpf_tiles_put(const RpfTiles *tiles, int position, const RpfShortCode *code);
extern void rpf_tiles_get(const RpfTiles *tiles, int position, RpfShortCode *code);

/* The point must last as long as the table is used. */
extern void rpf_sum_table_start(RpfSumTable *table, const float *point, int sketch);

/*
 * Prepare to estimate tiles of this many bits around a centre. The result has no levels if the
 * table is small and more than one is needed.
 */
extern RpfTileQuery rpf_tile_query(RpfSumTable *table, RpfApproach approach, int bits);

/* For the squared distance over the sketch, whatever the index's metric. */
extern RpfApproach rpf_plain_approach(const float *point, const RpfCode *centre);

#endif
