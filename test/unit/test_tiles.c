/* Estimates from tiles: their codes, the query's table and the kernel together. */
#include <string.h>

#include "core/query.h"
#include "core/settling.h"
#include "samples.h"

#define ROWS 405 /* the last tile is not full */
#define PADDED_ROWS RPF_ROUND_TO_LANES(ROWS)

static RpfTiles
new_tiles(int sketch, int bits)
{
	return (RpfTiles){NEW(char, rpf_tiles_size(sketch, bits, ROWS)), ROWS, sketch, bits};
}

static RpfSumTable
new_table(const float *point, int sketch)
{
	RpfSumTable table = {.entries = NEW(uint8_t, rpf_sum_table_size(sketch))};

	rpf_sum_table_start(&table, point, sketch);
	return table;
}

typedef struct Errors
{
	double mean; /* both in standard errors */
	double size;
	double relative; /* the standard error, as a share of the score */
	int levels;
} Errors;

/*
 * The query and the rows lie about `spread` from a centre that is far from the origin if that is
 * small. Rows lean towards the query, as neighbours do: that is where a wrong scale shows as bias.
 */
static Errors
measure_errors(RpfMetric metric, int dimensions, int bits, float spread)
{
	RpfFrame *frame = new_frame(metric, dimensions);
	RpfVector vector = random_vector(dimensions, RPF_FLOAT32, 0, 1);
	RpfQuery query = {.frame = frame, .point = NEW(float, frame->length)};
	float norm = sqrtf((float) dimensions);
	float *middle = random_point(frame->length);
	RpfCode centre = rpf_plain_code(middle, frame->sketch);
	RpfTiles tiles = new_tiles(frame->sketch, bits);
	float scores[ROWS], estimates[PADDED_ROWS], standard_errors[PADDED_ROWS];
	RpfLines nothing = {0};
	Errors errors = {0};
	RpfSumTable table;
	RpfTileQuery tile_query;

	describe("metric %d, %d dimensions, %d bits, spread %g", metric, dimensions, bits, spread);
	CHECK(rpf_query_prepare(&query, &vector, (RpfExtent){2 * norm, 0}, false));
	for (int i = 0; i < frame->length; i++)
		middle[i] = query.point[i] + spread * middle[i];
	for (int row = 0; row < ROWS; row++)
	{
		float *point = random_point(frame->length);
		RpfCode exact = rpf_plain_code(point, frame->length);
		RpfShortCode code;

		for (int i = 0; i < frame->length; i++)
			point[i] = middle[i] + spread * point[i] + 0.2F * (query.point[i] - middle[i]);
		rpf_tile_encode(&exact, &centre, bits, rpf_metric_is_product(metric), &code);
		rpf_tiles_put(&tiles, row, &code);
		scores[row] = rpf_query_score(&query, &exact);
	}
	table = new_table(query.point, frame->sketch);
	tile_query = rpf_tile_query(
		&table, rpf_query_approach(&query, &centre, rpf_query_score_centre(&query, &centre)), bits);
	rpf_kernels->estimate_tiles(&tile_query, &tiles, &nothing, estimates, standard_errors);
	same_everywhere(estimates, sizeof(float) * ROWS);
	same_everywhere(standard_errors, sizeof(float) * ROWS);

	for (int row = 0; row < ROWS; row++)
	{
		double error = (estimates[row] - scores[row]) / standard_errors[row];

		errors.mean += error / ROWS;
		errors.size += error * error / ROWS;
		errors.relative += standard_errors[row] / scores[row] / ROWS;
	}
	errors.size = sqrt(errors.size);
	errors.levels = tile_query.levels;
	return errors;
}

TEST(tile_estimates_are_unbiased_and_a_standard_error_is_their_deviation)
{
	static const RpfMetric metrics[] = {RPF_METRIC_L2, RPF_METRIC_IP};
	static const int dimensions[] = {48, 112, 784, RPF_MAX_SKETCH};

	for (int m = 0; m < COUNT_OF(metrics); m++)
		for (int d = 0; d < COUNT_OF(dimensions); d++)
			for (int bits = 1; bits <= 4; bits *= 2)
			{
				Errors errors = measure_errors(metrics[m], dimensions[d], bits, 1);

				CHECK_NEAR(errors.mean, 0, 0.5);
				CHECK_BETWEEN(errors.size, 0.7, 1.2);
			}
}

TEST(finer_tables_keep_a_tight_cluster_as_sharp_as_a_wide_one)
{
	static const float spreads[] = {1, 1e-2F, 1e-4F};
	double wide = measure_errors(RPF_METRIC_L2, 384, 1, 1).relative;

	for (int s = 0; s < COUNT_OF(spreads); s++)
	{
		Errors errors = measure_errors(RPF_METRIC_L2, 384, 1, spreads[s]);

		CHECK(errors.levels == s + 1);
		CHECK_BETWEEN(errors.size, 0.7, 1.2);
		CHECK_BETWEEN(errors.relative, 0.8 * wide, 1.3 * wide);
	}
}

TEST(tile_errors_cover_what_a_sketch_leaves_out)
{
	CHECK_BETWEEN(measure_errors(RPF_METRIC_L2, 2 * RPF_MAX_SKETCH, 1, 1).size, 0.1, 2);
	CHECK_BETWEEN(measure_errors(RPF_METRIC_IP, 2 * RPF_MAX_SKETCH, 1, 1).size, 0.1, 2);
}

/* The sum of a point's coordinates times a row's levels less their midpoint, read bit by bit. */
static double
plain_product(const RpfTiles *tiles, int row, const float *point)
{
	const RpfTile *tile =
		(const RpfTile *) (tiles->data + rpf_tiles_size(tiles->sketch, tiles->bits, row / 16 * 16));
	double sum = 0;

	for (int i = 0; i < tiles->sketch; i++)
	{
		int level = 0;

		for (int plane = 0; plane < tiles->bits; plane++)
			level = 2 * level +
					(tile->planes[(plane * tiles->sketch + i) / 8 * 16 + row % 16] >> i % 8 & 1);
		sum += point[i] * (level - ((1 << tiles->bits) - 1) / 2.0);
	}
	return sum;
}

/* With equal coordinates, a row of all ones gives the largest sums that a kernel can meet. */
TEST(the_tile_kernel_gives_the_product_with_each_rows_levels)
{
	static const int sketches[] = {16, 48, 400, RPF_MAX_SKETCH};

	for (int s = 0; s < 2 * COUNT_OF(sketches); s++)
		for (int bits = 1; bits <= 4; bits *= 2)
		{
			int sketch = sketches[s / 2];
			RpfTiles tiles = new_tiles(sketch, bits);
			float *point = random_point(sketch);
			float estimates[PADDED_ROWS], standard_errors[PADDED_ROWS];
			RpfLines nothing = {0};
			RpfSumTable table;
			RpfTileQuery query;

			describe("sketch %d, %d bits", sketch, bits);
			for (int i = 0; i < sketch && s % 2 == 1; i++)
				point[i] = 1;
			for (int row = 0; row < ROWS; row++)
			{
				RpfShortCode code = {.scale = -0.5F};

				for (int unit = 0; unit < RPF_MAX_UNITS; unit++)
					code.units[unit] = row == 0 ? ~0U : (uint32_t) rpf_random_next(&test_random);
				rpf_tiles_put(&tiles, row, &code);
			}
			table = new_table(point, sketch);
			query = rpf_tile_query(&table, (RpfApproach){.gain = 1}, bits);
			rpf_kernels->estimate_tiles(&query, &tiles, &nothing, estimates, standard_errors);
			same_everywhere(table.entries, rpf_sum_table_size(sketch));
			for (int row = 0; row < ROWS; row++)
				CHECK_NEAR(estimates[row], plain_product(&tiles, row, point), 1e-5 * sketch * bits);
		}
}

TEST(a_damaged_point_gets_a_table_of_zeros)
{
	static const float damage[] = {NAN, INFINITY, -INFINITY};
	const int sketch = 48;

	for (int d = 0; d < COUNT_OF(damage); d++)
	{
		float *point = random_point(sketch);
		RpfSumTable table;

		point[random_below(sketch)] = damage[d];
		table = new_table(point, sketch);
		rpf_kernels->tabulate(point, sketch, table.steps, RPF_MAX_TABLE_LEVELS, table.entries);
		for (size_t i = 0; i < rpf_sum_table_size(sketch); i++)
			CHECK(table.entries[i] == RPF_TABLE_ZERO);
	}
}

TEST(a_tile_gives_back_each_code_that_was_put_in_it)
{
	RpfTiles tiles = new_tiles(48, 1);
	RpfShortCode *codes = NEW(RpfShortCode, ROWS);
	RpfCode centre = rpf_plain_code(random_point(48), 48);

	for (int row = 0; row < ROWS; row++)
	{
		RpfCode point = rpf_plain_code(random_point(48), 48);

		rpf_tile_encode(&point, &centre, 1, false, &codes[row]);
		rpf_tiles_put(&tiles, row, &codes[row]);
	}
	for (int row = 0; row < ROWS; row++)
	{
		RpfShortCode found;

		rpf_tiles_get(&tiles, row, &found);
		CHECK(found.scale == codes[row].scale && found.constant == codes[row].constant);
		CHECK(memcmp(found.units, codes[row].units, sizeof(uint32_t) * rpf_unit_count(48, 1)) == 0);
	}
}

TEST(lowest_finds_the_first_of_the_lowest_values)
{
	const int count = 144;

	for (int position = 0; position < count - 1; position++)
	{
		float *values = random_point(count);

		values[random_below(count)] = INFINITY;
		values[position] = values[position + 1 + random_below(count - 1 - position)] = -100;
		CHECK(rpf_kernels->lowest(values, count) == position);
	}
}

TEST(a_bias_turns_a_distance_between_centres_into_the_childs_key)
{
	for (RpfMetric metric = RPF_METRIC_L2; metric <= RPF_METRIC_IP; metric++)
	{
		RpfVector vector = random_vector(48, RPF_FLOAT32, 0, 1);
		RpfQuery query = {.frame = new_frame(metric, 48), .point = NEW(float, 48)};
		RpfCode parent = rpf_plain_code(random_point(48), 48);
		RpfCode child = rpf_plain_code(random_point(48), 48);
		double nearer;

		CHECK(rpf_query_prepare(&query, &vector, (RpfExtent){10, 0}, false));
		nearer = pow(plain_distance(query.point, child.data, 48), 2) -
				 pow(plain_distance(query.point, parent.data, 48), 2);
		CHECK_NEAR(rpf_query_score_centre(&query, &parent).base + nearer +
					   rpf_child_bias(metric, &child, 3, &parent),
				   rpf_query_leaf_key(&query, rpf_query_score_centre(&query, &child), 3), 1e-3);
	}
}

TEST(a_guided_row_prefers_a_centre_that_lies_another_way)
{
	float row[RPF_LANES] = {0}, guide[RPF_LANES];
	float first[RPF_LANES] = {2}, behind_it[RPF_LANES] = {3}, aside[RPF_LANES] = {0, 4};
	RpfCode codes[] = {rpf_plain_code(first, RPF_LANES), rpf_plain_code(behind_it, RPF_LANES),
					   rpf_plain_code(aside, RPF_LANES)};

	rpf_make_guide(row, &codes[0], guide);
	CHECK(guide[0] == -1 && plain_norm(guide, RPF_LANES) == 1);
	CHECK(rpf_settling_loss((RpfAim){row, NULL}, &codes[1]) == 9);
	CHECK(rpf_settling_loss((RpfAim){row, guide}, &codes[1]) == 27);
	CHECK(rpf_settling_loss((RpfAim){row, guide}, &codes[2]) == 16);

	rpf_make_guide(first, &codes[0], guide);
	CHECK(plain_norm(guide, RPF_LANES) == 0);
}

/* Its entries have room for one level, so the sanitizer would see a second being written. */
TEST(a_small_table_serves_only_what_one_level_does)
{
	const int sketch = 64;
	RpfSumTable table = {.is_small = true, .entries = NEW(uint8_t, rpf_table_level_size(sketch))};

	rpf_sum_table_start(&table, random_point(sketch), sketch);
	CHECK(rpf_tile_query(&table, (RpfApproach){64, 8, 1, 0}, 1).levels == 1);
	CHECK(rpf_tile_query(&table, (RpfApproach){1e-6F, 1e-3F, 1, 0}, 1).levels == 0);
}
