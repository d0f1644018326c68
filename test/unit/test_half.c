/* Every half, against its definition. */
#include "core/half.h"
#include "harness.h"

#define FINITE_HALVES 0x7C00
#define SIGN 0x8000

static float
value_of(int half)
{
	int exponent = half >> 10;
	int fraction = half & 1023;

	return exponent == 0 ? ldexpf((float) fraction, -24)
						 : ldexpf((float) (1024 + fraction), exponent - 25);
}

static int
narrowed(float value)
{
	uint16_t half;

	rpf_narrow_to_halves(&value, 1, &half);
	return half;
}

TEST(halves_widen_exactly_and_narrow_back)
{
	uint16_t *halves = NEW(uint16_t, 2 * SIGN);
	uint16_t *again = NEW(uint16_t, 2 * SIGN);
	float *floats = NEW(float, 2 * SIGN);

	for (int half = 0; half < 2 * SIGN; half++)
		halves[half] = (uint16_t) half;
	rpf_widen_halves(halves, 2 * SIGN, floats);
	rpf_narrow_to_halves(floats, 2 * SIGN, again);
	for (int half = 0; half < FINITE_HALVES; half++)
	{
		describe("half %#x", half);
		CHECK(floats[half] == value_of(half) && floats[SIGN + half] == -value_of(half));
		CHECK(again[half] == half && again[SIGN + half] == SIGN + half);
	}
	CHECK(floats[FINITE_HALVES] == INFINITY && floats[SIGN + FINITE_HALVES] == -INFINITY);
	CHECK(isnan(floats[FINITE_HALVES + 1]));
}

/* The value of the first half that is not finite is where the next finite one would be. */
TEST(floats_round_to_the_nearest_half)
{
	for (int half = 0; half < FINITE_HALVES; half++)
	{
		float middle = (value_of(half) + value_of(half + 1)) / 2;

		describe("half %#x", half);
		CHECK(narrowed(nextafterf(middle, 0)) == half);
		CHECK(narrowed(middle) == half + half % 2);
		CHECK(narrowed(-nextafterf(middle, INFINITY)) == SIGN + half + 1);
	}
	CHECK(narrowed(1e-40F) == 0);
	CHECK(narrowed(3e38F) == FINITE_HALVES && narrowed(INFINITY) == FINITE_HALVES);
	CHECK(narrowed(NAN) == FINITE_HALVES);
}
