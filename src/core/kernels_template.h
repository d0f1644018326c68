/* The kernels, written once over the primitives of kernels_vectors.h. */

#define UNROLL _Pragma("GCC unroll 8")
#define DOUBLE_WIDTH (WIDTH / 2)
#define GROUP (RPF_LANES / WIDTH)

PRIMITIVE Doubles
load_wide(const void *source, int i, bool is_double)
{
	Doubles lanes;

	if (!is_double)
		return widen_floats((const float *) source + i);
	memcpy(&lanes, (const double *) source + i, sizeof(lanes));
	return lanes;
}

PRIMITIVE double
operator_sum(const void *a, const void *b, int n, bool is_double, bool is_distance)
{
	Doubles sums[RPF_LANES / DOUBLE_WIDTH] = {{0}};
	double lanes[RPF_LANES];
	double total;
	int i = 0;

	for (; i + RPF_LANES <= n; i += RPF_LANES)
	{
		UNROLL
		for (int v = 0; v < RPF_LANES / DOUBLE_WIDTH; v++)
		{
			Doubles x = load_wide(a, i + v * DOUBLE_WIDTH, is_double);
			Doubles y = load_wide(b, i + v * DOUBLE_WIDTH, is_double);

			sums[v] += is_distance ? (x - y) * (x - y) : x * y;
		}
	}
	memcpy(lanes, sums, sizeof(lanes));
	UNROLL
	for (int half = RPF_LANES / 2; half > 0; half /= 2)
		for (int lane = 0; lane < half; lane++)
			lanes[lane] += lanes[lane + half];

	for (total = lanes[0]; i < n; i++)
	{
		double x = is_double ? ((const double *) a)[i] : ((const float *) a)[i];
		double y = is_double ? ((const double *) b)[i] : ((const float *) b)[i];

		total += is_distance ? (x - y) * (x - y) : x * y;
	}
	return total;
}

KERNEL double
squared_distance_f32(const float *a, const float *b, int n)
{
	return operator_sum(a, b, n, false, true);
}

KERNEL double
squared_distance_f64(const double *a, const double *b, int n)
{
	return operator_sum(a, b, n, true, true);
}

KERNEL double
dot_f32(const float *a, const float *b, int n)
{
	return operator_sum(a, b, n, false, false);
}

KERNEL double
dot_f64(const double *a, const double *b, int n)
{
	return operator_sum(a, b, n, true, false);
}

/* Elements group + lane onwards, before scaling. */
PRIMITIVE Floats
load_code(const RpfCode *code, int bits, int group, int lane)
{
	static const int32_t shifts[RPF_LANES] = {0,  2,  4,  6,  8,  10, 12, 14,
											  16, 18, 20, 22, 24, 26, 28, 30};
	const int8_t *bytes = code->data;
	Ints values;

	if (bits == 32)
		return load_floats((const float *) code->data + group + lane);
	if (bits == 16)
		values = widen_shorts((const int16_t *) code->data + group + lane);
	else
		values = widen_bytes(bytes + group + lane);
	if (bits == 10)
	{
		Ints low = (Ints){0} + load_word(bytes + code->length + (unsigned) group / 4);
		Ints shift;

		memcpy(&shift, shifts + lane, sizeof(shift));
		values = values * 4 + ((low >> shift) & 3);
	}
	return __builtin_convertvector(values, Floats);
}

PRIMITIVE void
add_group(Floats *sums, const float *point, const RpfCode *code, int bits, int group,
		  bool is_distance)
{
	UNROLL
	for (int v = 0; v < GROUP; v++)
	{
		Floats x = load_floats(point + group + v * WIDTH);
		Floats y = load_code(code, bits, group, v * WIDTH);
		Floats difference = bits == 32 ? x - y : x - y * code->scale;

		sums[v] += is_distance ? difference * difference : x * y;
	}
}

/* Even and odd groups have sums of their own, so that an addition need not wait for the last. */
PRIMITIVE float
sum_groups(Floats *even, const Floats *odd)
{
	UNROLL
	for (int v = 0; v < GROUP; v++)
		even[v] += odd[v];
	UNROLL
	for (int half = GROUP / 2; half > 0; half /= 2)
		for (int v = 0; v < half; v++)
			even[v] += even[v + half];
	return sum_lanes(even[0]);
}

PRIMITIVE float
code_sum(const float *point, const RpfCode *code, int bits, int n, bool is_distance)
{
	Floats even[GROUP] = {{0}};
	Floats odd[GROUP] = {{0}};
	int i = 0;

	for (; i + 2 * RPF_LANES <= n; i += 2 * RPF_LANES)
	{
		add_group(even, point, code, bits, i, is_distance);
		add_group(odd, point, code, bits, i + RPF_LANES, is_distance);
	}
	if (i < n)
		add_group(even, point, code, bits, i, is_distance);
	return is_distance || bits == 32 ? sum_groups(even, odd) : sum_groups(even, odd) * code->scale;
}

/* Expand a call once for each precision, so that its loop holds no test of it. */
#define FOR_BITS(code, call)                                                                       \
	((code)->bits == 10	  ? call(10)                                                               \
	 : (code)->bits == 8  ? call(8)                                                                \
	 : (code)->bits == 32 ? call(32)                                                               \
						  : call(16))

KERNEL float
code_squared_distance(const float *point, const RpfCode *code, int n)
{
#define DISTANCE(bits) code_sum(point, code, bits, n, true)
	return FOR_BITS(code, DISTANCE);
}

KERNEL float
code_dot(const float *point, const RpfCode *code, int n)
{
#define DOT(bits) code_sum(point, code, bits, n, false)
	return FOR_BITS(code, DOT);
}

/* The sum of a short code takes less time than a call does. */
KERNEL void
code_dots(const float *point, const RpfCode *codes, size_t stride, int count, int n, double *out)
{
	for (int i = 0; i < count; i++)
	{
		const RpfCode *code = (const RpfCode *) ((const char *) codes + stride * i);

		if (n == RPF_LANES && code->bits == 32)
			out[i] = code_sum(point, code, 32, RPF_LANES, false);
		else
			out[i] = FOR_BITS(code, DOT);
	}
}

PRIMITIVE void
add_offset_group(Floats *squares, Floats *along, const float *point, const RpfCode *code, int bits,
				 const float *direction, int group)
{
	UNROLL
	for (int v = 0; v < GROUP; v++)
	{
		Floats x = load_floats(point + group + v * WIDTH);
		Floats y = load_code(code, bits, group, v * WIDTH);
		Floats offset = bits == 32 ? x - y : x - y * code->scale;

		squares[v] += offset * offset;
		along[v] += offset * load_floats(direction + group + v * WIDTH);
	}
}

PRIMITIVE RpfOffsetSums
offset_sums(const float *point, const RpfCode *code, int bits, const float *direction, int n)
{
	Floats squares[2][GROUP] = {{{0}}};
	Floats along[2][GROUP] = {{{0}}};
	int i = 0;

	for (; i + 2 * RPF_LANES <= n; i += 2 * RPF_LANES)
	{
		add_offset_group(squares[0], along[0], point, code, bits, direction, i);
		add_offset_group(squares[1], along[1], point, code, bits, direction, i + RPF_LANES);
	}
	if (i < n)
		add_offset_group(squares[0], along[0], point, code, bits, direction, i);
	return (RpfOffsetSums){sum_groups(squares[0], squares[1]), sum_groups(along[0], along[1])};
}

KERNEL RpfOffsetSums
code_offset_sums(const float *point, const RpfCode *code, const float *direction, int n)
{
#define OFFSET_SUMS(bits) offset_sums(point, code, bits, direction, n)
	return FOR_BITS(code, OFFSET_SUMS);
}

PRIMITIVE void
expand_code(const float *point, RpfCode code, int bits, int n, bool subtract, float *out)
{
	for (int i = 0; i < n; i += RPF_LANES)
	{
		UNROLL
		for (int lane = 0; lane < RPF_LANES; lane += WIDTH)
		{
			Floats y = load_code(&code, bits, i, lane);

			if (bits != 32)
				y *= code.scale;
			store_floats(out + i + lane, subtract ? load_floats(point + i + lane) - y : y);
		}
	}
}

KERNEL void
code_subtract(const float *point, const RpfCode *code, int n, float *out)
{
#define SUBTRACT(bits) expand_code(point, *code, bits, n, true, out)
	FOR_BITS(code, SUBTRACT);
}

KERNEL void
code_decode(const RpfCode *code, int n, float *out)
{
#define DECODE(bits) expand_code(NULL, *code, bits, n, false, out)
	FOR_BITS(code, DECODE);
}

PRIMITIVE float
largest_magnitude(const float *point, int n)
{
	int32_t largest = 0;
	float magnitude;

	/* Without their signs, floats sort as integers do. */
	for (int i = 0; i < n; i++)
	{
		int32_t bits = load_word(point + i) & INT32_MAX;

		largest = bits > largest ? bits : largest;
	}
	memcpy(&magnitude, &largest, sizeof(magnitude));
	return magnitude;
}

PRIMITIVE int32_t
nearest_integer(float value)
{
	return (int32_t) (value + copysignf(0.5F, value));
}

KERNEL float
quantize(const float *restrict point, int n, int bits, void *restrict out)
{
	float full_scale = (float) ((1 << (bits - 1)) - 1);
	float largest = largest_magnitude(point, n);
	float factor = largest > 1e-30F ? full_scale / largest : 0;
	int8_t *bytes = out;

	if (bits == 8)
		for (int i = 0; i < n; i++)
			bytes[i] = (int8_t) nearest_integer(point[i] * factor);
	else if (bits == 16)
		for (int i = 0; i < n; i++)
			((int16_t *) out)[i] = (int16_t) nearest_integer(point[i] * factor);
	else
		for (int i = 0; i < n; i += RPF_LANES)
		{
			uint32_t low = 0;

			_Pragma("GCC unroll 1") for (int lane = 0; lane < RPF_LANES; lane++)
			{
				int32_t value = nearest_integer(point[(long) i + lane] * factor);

				bytes[(long) i + lane] = (int8_t) (value >> 2);
				low |= (uint32_t) (value & 3) << (2 * lane);
			}
			memcpy(bytes + n + i / 4, &low, sizeof(low));
		}
	return largest / full_scale;
}

KERNEL int32_t
sum_bytes(const int8_t *bytes, int n)
{
	Ints sums = {0};

	for (int i = 0; i < n; i += WIDTH)
		sums += widen_bytes(bytes + i);
	return (int32_t) sum_lanes(__builtin_convertvector(sums, Floats));
}

KERNEL void
to_levels(const float *restrict point, int n, int bits, float step, uint8_t *restrict levels,
		  float *restrict centred)
{
	float factor = step > 1e-30F ? 1 / step : 0;
	float top = (float) ((1 << bits) - 1);

	for (int i = 0; i < n; i++)
	{
		float level = point[i] * factor + (top + 1) / 2;
		int32_t whole;

		level = level > 0 ? level : 0;
		level = level < top ? level : top;
		whole = (int32_t) level;
		levels[i] = (uint8_t) whole;
		centred[i] = (float) whole - top / 2;
	}
}

PRIMITIVE float
shifted(double element, const RpfShift *shift, int i)
{
	return (float) ((element * shift->coarse * shift->fine - shift->origin[i]) * shift->scale);
}

KERNEL void
shift_f32(const float *elements, int n, const RpfShift *shift, float *restrict out)
{
	for (int i = 0; i < n; i++)
		out[i] = shifted(elements[i], shift, i);
}

KERNEL void
shift_f64(const double *elements, int n, const RpfShift *shift, float *restrict out)
{
	for (int i = 0; i < n; i++)
		out[i] = shifted(elements[i], shift, i);
}

KERNEL void
add_scaled(float *sum, const float *point, float factor, int n)
{
	for (int i = 0; i < n; i += WIDTH)
		store_floats(sum + i, load_floats(sum + i) + load_floats(point + i) * factor);
}

KERNEL void
multiply(float *point, const int8_t *factors, int n)
{
	for (int i = 0; i < n; i += WIDTH)
		store_floats(point + i, load_floats(point + i) *
									__builtin_convertvector(widen_bytes(factors + i), Floats));
}

/* The stages from `stride` up to `ways` times that, in one pass over memory. */
PRIMITIVE void
hadamard_stages(float *point, int n, long stride, int ways)
{
	for (float *block = point; block < point + n; block += ways * stride)
		for (float *first = block; first < block + stride; first += WIDTH)
		{
			Floats values[8];

			UNROLL
			for (int i = 0; i < ways; i++)
				values[i] = load_floats(first + i * stride);
			UNROLL
			for (int apart = 1; apart < ways; apart *= 2)
			{
				UNROLL
				for (int i = 0; i < ways; i++)
					if ((i & apart) == 0)
					{
						Floats low = values[i];

						values[i] = low + values[i + apart];
						values[i + apart] = low - values[i + apart];
					}
			}
			UNROLL
			for (int i = 0; i < ways; i++)
				store_floats(first + i * stride, values[i]);
		}
}

KERNEL void
hadamard(float *point, int n)
{
	float factor = 1 / sqrtf((float) n);
	long stride = WIDTH;

	for (int i = 0; i < n; i += WIDTH)
		store_floats(point + i, hadamard_lanes(load_floats(point + i) * factor));
	for (; 8 * stride <= n; stride *= 8)
		hadamard_stages(point, n, stride, 8);
	if (4 * stride == n)
		hadamard_stages(point, n, stride, 4);
	else if (2 * stride == n)
		hadamard_stages(point, n, stride, 2);
}

KERNEL void
fold(float *point, int n)
{
	float *restrict low = point;
	float *restrict high = point + n / 2;

	for (int i = 0; i < n / 2; i++)
	{
		float a = low[i] * 0.70710678F;
		float b = high[i] * 0.70710678F;

		low[i] = a + b;
		high[i] = a - b;
	}
}

KERNEL void
noise(uint64_t seed, int n, float *out)
{
	for (int i = 0; i < n; i++)
	{
		uint32_t hash = (uint32_t) seed + (uint32_t) i * 0x9e3779b9U;

		hash = (hash ^ (hash >> 16)) * 0x85ebca6bU + (uint32_t) (seed >> 32);
		hash = (hash ^ (hash >> 13)) * 0xc2b2ae35U;
		hash = (hash ^ (hash >> 16)) * 0x9e3779b1U;
		hash ^= hash >> 15;
		/* The sum of its four bytes. */
		hash = (hash & 0x00ff00ffU) + ((hash >> 8) & 0x00ff00ffU);
		out[i] = (float) (int32_t) ((hash & 0xffffU) + (hash >> 16)) - 510;
	}
}

PRIMITIVE void
estimate_rows(RpfLeafQuery leaf_query, RpfShortCodes codes, int bits, float *estimates,
			  float *standard_errors)
{
	for (int i = 0; i < RPF_ROUND_TO_LANES(codes.count); i += WIDTH)
	{
		Ints sums =
			weigh_rows(codes.units + i, codes.capacity, codes.unit_count, bits, leaf_query.weights);
		Floats dots = __builtin_convertvector(sums, Floats);
		Floats radii = load_floats(codes.radii + i);
		Floats along = (dots * leaf_query.slope + leaf_query.shift) * load_floats(codes.scales + i);

		store_floats(estimates + i, radii * radii * leaf_query.curvature + leaf_query.base + along);
		store_floats(standard_errors + i,
					 radii * leaf_query.standard_error_slope + leaf_query.standard_error_base);
	}
}

KERNEL void
estimate(const RpfLeafQuery *leaf_query, const RpfShortCodes *codes, float *estimates,
		 float *standard_errors)
{
	if (codes->bits == 1)
		estimate_rows(*leaf_query, *codes, 1, estimates, standard_errors);
	else if (codes->bits == 2)
		estimate_rows(*leaf_query, *codes, 2, estimates, standard_errors);
	else
		estimate_rows(*leaf_query, *codes, 4, estimates, standard_errors);
}

/* It takes 64 values at a time, as a branch for each register would be mispredicted. */
KERNEL int
select_within(const float *estimates, const float *standard_errors, int count, float sigmas,
			  float limit, uint16_t *positions)
{
	int found = 0;

	for (int first = 0; first < count; first += 64)
	{
		uint64_t hits = 0;

		for (int i = first; i < first + 64 && i < count; i += WIDTH)
		{
			Floats lower = load_floats(estimates + i) - load_floats(standard_errors + i) * sigmas;

			hits |= (uint64_t) lanes_at_most(lower, (Floats){0} + limit) << (i - first);
		}
		if (count - first < 64)
			hits &= (UINT64_C(1) << (count - first)) - 1;
		for (; hits != 0; hits &= hits - 1)
			positions[found++] = (uint16_t) (first + __builtin_ctzll(hits));
	}
	return found;
}

KERNEL float
widest_sum(const float *point, int n)
{
	float sums[RPF_MAX_SKETCH / 4];

	for (long group = 0; group < n / 4; group++)
		sums[group] = (fabsf(point[4 * group]) + fabsf(point[4 * group + 1])) +
					  (fabsf(point[4 * group + 2]) + fabsf(point[4 * group + 3]));
	return largest_magnitude(sums, n / 4) / 2;
}

PRIMITIVE void
tabulate_levels(const float *restrict point, int n, const float *steps, int levels,
				uint8_t *restrict entries)
{
	static const float halves[4][16] = {
		{-.5F, .5F, -.5F, .5F, -.5F, .5F, -.5F, .5F, -.5F, .5F, -.5F, .5F, -.5F, .5F, -.5F, .5F},
		{-.5F, -.5F, .5F, .5F, -.5F, -.5F, .5F, .5F, -.5F, -.5F, .5F, .5F, -.5F, -.5F, .5F, .5F},
		{-.5F, -.5F, -.5F, -.5F, .5F, .5F, .5F, .5F, -.5F, -.5F, -.5F, -.5F, .5F, .5F, .5F, .5F},
		{-.5F, -.5F, -.5F, -.5F, -.5F, -.5F, -.5F, -.5F, .5F, .5F, .5F, .5F, .5F, .5F, .5F, .5F}};
	float factors[RPF_MAX_TABLE_LEVELS];

	for (int level = 0; level < levels; level++)
		factors[level] = steps[level] > 1e-30F ? 1 / steps[level] : 0;
	for (long group = 0; group < n / 4; group++)
	{
		const float *four = point + 4 * group;
		uint8_t *out = entries + ((group & 1) * (n / 8) + (group >> 1)) * 16;
		Floats left[GROUP];

		UNROLL
		for (int v = 0; v < GROUP; v++)
			left[v] = (load_floats(halves[0] + v * WIDTH) * four[0] +
					   load_floats(halves[1] + v * WIDTH) * four[1]) +
					  (load_floats(halves[2] + v * WIDTH) * four[2] +
					   load_floats(halves[3] + v * WIDTH) * four[3]);
		for (int level = 0; level < levels; level++, out += rpf_table_level_size(n))
		{
			Ints rounded[GROUP];

			UNROLL
			for (int v = 0; v < GROUP; v++)
			{
				Floats in_steps = left[v] * factors[level] + (RPF_TABLE_ZERO + 0.5F);

				rounded[v] = __builtin_convertvector(in_steps, Ints);
				left[v] -=
					__builtin_convertvector(rounded[v] - RPF_TABLE_ZERO, Floats) * steps[level];
			}
			store_bytes(out, rounded);
		}
	}
}

/* The first step comes from widest_sum(), so if it is finite, every entry is in range. */
KERNEL void
tabulate(const float *point, int n, const float *steps, int levels, uint8_t *entries)
{
	if (!isfinite(steps[0])) /* the point is damaged */
		memset(entries, RPF_TABLE_ZERO, (size_t) levels * rpf_table_level_size(n));
	else if (levels == 1)
		tabulate_levels(point, n, steps, 1, entries);
	else
		tabulate_levels(point, n, steps, levels, entries);
}

/* Add one level's part of b . q, times its slope, for each row of a tile. */
PRIMITIVE void
add_table_level(const RpfTile *tile, RpfTiles tiles, const uint8_t *entries, float slope,
				Floats along[GROUP])
{
	int bytes = tiles.sketch / 8;
	Ints totals[GROUP] = {{0}};

	for (int plane = 0; plane < tiles.bits; plane++)
	{
		Ints sums[GROUP];

		look_up_plane(tile->planes + (long) plane * bytes * RPF_LANES, bytes, entries, sums);
		UNROLL
		for (int v = 0; v < GROUP; v++)
			totals[v] = totals[v] * 2 + (sums[v] - 2 * bytes * RPF_TABLE_ZERO);
	}
	UNROLL
	for (int v = 0; v < GROUP; v++)
		along[v] += __builtin_convertvector(totals[v], Floats) * slope;
}

KERNEL void
estimate_tiles(const RpfTileQuery *restrict query, const RpfTiles *given, RpfLines *restrict ahead,
			   float *restrict estimates, float *restrict standard_errors)
{
	const RpfTiles tiles = *given;
	size_t size = rpf_tile_size(tiles.sketch, tiles.bits);
	const char *data = tiles.data;

	for (int i = 0; i < tiles.count; i += RPF_LANES, data += size)
	{
		const RpfTile *tile = (const RpfTile *) data;
		Floats along[GROUP] = {{0}};

		rpf_load_lines(ahead, (int) (size / RPF_CACHE_LINE) + 1);
		for (int level = 0; level < query->levels; level++)
			add_table_level(tile, tiles,
							query->entries + level * rpf_table_level_size(tiles.sketch),
							query->slopes[level], along);
		UNROLL
		for (int v = 0; v < GROUP; v++)
		{
			Floats scales = load_floats(tile->scales + v * WIDTH);
			Floats constants = load_floats(tile->constants + v * WIDTH);

			store_floats(estimates + i + v * WIDTH,
						 (constants * query->gain + along[v] * scales) + query->base);
			store_floats(standard_errors + i + v * WIDTH,
						 scales * query->standard_error_slope + query->standard_error_base);
		}
	}
}

/* The search takes 64 values at a time, as a branch for each register would be mispredicted. */
KERNEL int
lowest(const float *values, int n)
{
	Floats least = load_floats(values);

	for (int i = WIDTH; i < n; i += WIDTH)
		least = lesser_lanes(load_floats(values + i), least);
	least = (Floats){0} + least_lane(least);
	for (int first = 0; first < n; first += 64)
	{
		uint64_t hits = 0;

		for (int i = 0; i < 64 && first + i < n; i += WIDTH)
			hits |= (uint64_t) lanes_at_most(load_floats(values + first + i), least) << i;
		if (hits != 0)
			return first + __builtin_ctzll(hits);
	}
	return 0;
}

#define KERNEL_SET(set_name)                                                                       \
	{                                                                                              \
		.name = (set_name), .squared_distance_f32 = squared_distance_f32,                          \
		.squared_distance_f64 = squared_distance_f64, .dot_f32 = dot_f32, .dot_f64 = dot_f64,      \
		.shift_f32 = shift_f32, .shift_f64 = shift_f64,                                            \
		.code_squared_distance = code_squared_distance, .code_dot = code_dot,                      \
		.code_dots = code_dots, .code_subtract = code_subtract, .code_decode = code_decode,        \
		.code_offset_sums = code_offset_sums, .quantize = quantize, .sum_bytes = sum_bytes,        \
		.to_levels = to_levels, .add_scaled = add_scaled, .multiply = multiply,                    \
		.hadamard = hadamard, .fold = fold, .noise = noise, .estimate = estimate,                  \
		.select = select_within, .widest_sum = widest_sum, .tabulate = tabulate,                   \
		.estimate_tiles = estimate_tiles, .lowest = lowest                                         \
	}
