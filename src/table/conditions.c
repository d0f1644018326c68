/*
 * The scan keys on each column are first reduced to the set of values that they allow. The sets of
 * the key's columns become a list of hashes if they can, and the other sets become tests.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "lib/qunique.h"

#include "table/column_layout.h"
#include "table/comparisons.h"
#include "table/conditions.h"

/* Lists on several columns multiply. Beyond this many keys, their fields are tested instead. */
#define MAX_COMBINATIONS 10000

/* Trying more elements than this on each row's signature costs about as much as reading the row. */
#define MAX_OVERLAP_ELEMENTS 1000

/* What the scan keys ask of one column. Of an array's values, only NULL is told from the rest. */
typedef struct Demand
{
	bool is_made; /* the rest is set only if so */
	RpfValueSet values;
	bool implies_value; /* a test of an array's bits fails every NULL */
	uint8 *contained;	/* the bits that all of an array's @> conditions need, or NULL */
} Demand;

typedef struct Reading
{
	const RpfColumnLayout *layout;
	Demand demands[INDEX_MAX_KEYS];
	RpfColumnTest *tests; /* with room for one for each scan key */
	int test_count;
	bool is_lossy;
} Reading;

/* Returns the room for its alternatives, zeroed. */
static uint8 *
add_test(Reading *reading, RpfTestKind kind, int offset, int width, int count)
{
	uint8 *values = palloc0((size_t) count * width * (kind == RPF_TEST_RANGES ? 2 : 1));

	reading->tests[reading->test_count++] = (RpfColumnTest){
		.kind = kind, .offset = offset, .width = width, .count = count, .values = values};
	return values;
}

static uint8 *
add_signature_test(Reading *reading, const RpfColumn *column, int count)
{
	return add_test(reading, RPF_TEST_BITS, column->offset + RPF_FLAG_BYTES, RPF_SIGNATURE_BYTES,
					count);
}

/* A NULL element equals nothing, and every array contains the empty one. */
static void
read_array_key(Reading *reading, const RpfColumn *column, const ScanKeyData *key, Demand *demand)
{
	RpfElements elements = rpf_array_elements(key->sk_argument);
	bool needs_all = key->sk_strategy == RPF_CONTAINS;
	uint8 *signatures;

	if (needs_all ? elements.has_null : elements.count == 0)
		demand->values.count = 0;
	if (demand->values.count == 0 || elements.count == 0)
		return;
	reading->is_lossy = true;
	if (!needs_all && elements.count > MAX_OVERLAP_ELEMENTS)
		return;
	if (needs_all && demand->contained == NULL)
		demand->contained = add_signature_test(reading, column, 1);
	signatures =
		needs_all ? demand->contained : add_signature_test(reading, column, elements.count);
	for (int i = 0; i < elements.count; i++)
		rpf_sign_element(column->type, column->collation, elements.values[i],
						 signatures + (needs_all ? 0 : i * RPF_SIGNATURE_BYTES));
	demand->implies_value = true;
}

static void
read_scalar_key(Reading *reading, const RpfColumn *column, const ScanKeyData *key, Demand *demand)
{
	Datum argument = key->sk_argument;
	RpfComparison comparison = {.type = column->type,
								.collation = column->collation,
								.strategy = key->sk_strategy,
								.argument_type = key->sk_subtype,
								.arguments = {.values = &argument, .count = 1}};

	if (key->sk_flags & SK_SEARCHARRAY)
		comparison.arguments = rpf_array_elements(argument);
	demand->values =
		rpf_intersect_sets(demand->values, rpf_satisfying_values(&comparison, &reading->is_lossy));
}

/* An operator can be added to a family after its indexes were made, so none is taken on trust. */
static bool
is_understood(const RpfColumn *column, const ScanKeyData *key)
{
	bool is_array;

	if (column->type == NULL)
		return false;
	if (key->sk_flags & (SK_SEARCHNULL | SK_SEARCHNOTNULL))
		return true;
	is_array = OidIsValid(column->type->element);
	if (is_array && (key->sk_flags & SK_SEARCHARRAY))
		return false;
	return rpf_is_known_comparison(is_array ? ANYARRAYOID : column->type->oid, key->sk_subtype,
								   key->sk_strategy, key->sk_func.fn_oid);
}

/* Returns false if no row can satisfy the keys read so far. */
static bool
read_key(Reading *reading, const ScanKeyData *key)
{
	const RpfColumn *column = &reading->layout->columns[key->sk_attno - 1];
	Demand *demand = &reading->demands[key->sk_attno - 1];

	if (!is_understood(column, key))
	{
		reading->is_lossy = true;
		return true;
	}
	if (!demand->is_made)
		*demand = (Demand){.is_made = true, .values = rpf_all_values(column->type)};
	if (key->sk_flags & SK_SEARCHNULL)
	{
		demand->values.count = 0;
		return demand->values.has_null;
	}
	demand->values.has_null = false;
	if (key->sk_flags & SK_SEARCHNOTNULL)
		return demand->values.count > 0;
	if (key->sk_flags & SK_ISNULL)
		return false;
	if (OidIsValid(column->type->element))
		read_array_key(reading, column, key, demand);
	else
		read_scalar_key(reading, column, key, demand);
	return demand->values.count > 0;
}

/* Every scan key either demands NULL or refuses it. */
static int
count_values(const Demand *demand)
{
	return demand->values.has_null ? 1 : demand->values.count;
}

/* How many keys the demands allow, or zero if they cannot be listed. */
static int
count_keys(const Reading *reading)
{
	int columns = reading->layout->key_count;
	int64 count = columns > 0;

	for (int i = 0; i < columns; i++)
	{
		const Demand *demand = &reading->demands[i];

		if (!demand->is_made || !rpf_is_discrete(demand->values))
			return 0;
		count *= count_values(demand);
		if (columns > 1 && count > MAX_COMBINATIONS)
			return 0;
	}
	return (int) count;
}

static void
list_keys(const Reading *reading, int count, RpfConditions *conditions)
{
	RpfKey *keys = palloc0(count * sizeof(RpfKey));

	/* The digits of a key's number say which value it has in each column. */
	for (int number = 0; number < count; number++)
		for (int i = 0, rest = number; i < reading->layout->key_count; i++)
		{
			const Demand *demand = &reading->demands[i];
			int digit = rest % count_values(demand);

			keys[number] = rpf_extend_key(
				keys[number], demand->values.has_null ? NULL : &demand->values.ranges[digit].low);
			rest /= count_values(demand);
		}
	qsort(keys, count, sizeof(RpfKey), rpf_compare_keys);
	conditions->has_keys = true;
	conditions->keys = keys;
	conditions->key_count = (int) qunique(keys, count, sizeof(RpfKey), rpf_compare_keys);
}

static void
add_range_test(Reading *reading, const RpfColumn *column, RpfValueSet values)
{
	int width = RPF_FLAG_BYTES + column->type->width;
	uint8 *range = add_test(reading, RPF_TEST_RANGES, column->offset, width, values.count);
	int count = 0;

	for (int i = 0; i < values.count; i++)
	{
		rpf_write_field(column->type, &values.ranges[i].low, range);
		rpf_write_field(column->type, &values.ranges[i].high, range + width);
		/* Two hashes can have the same field. */
		if (count > 0 && memcmp(range, range - width, width) == 0)
			continue;
		range += 2 * width;
		count++;
	}
	reading->tests[reading->test_count - 1].count = count;
	reading->is_lossy |= column->type->oid == TEXTOID;
}

static void
test_column(Reading *reading, const RpfColumn *column, const Demand *demand)
{
	if (!demand->is_made || demand->implies_value)
		return;
	if (column->offset == RPF_NO_FIELD)
		reading->is_lossy = true;
	else if (demand->values.has_null || rpf_has_all_values(demand->values, column->type))
		memset(add_test(reading, RPF_TEST_RANGES, column->offset, RPF_FLAG_BYTES, 1),
			   demand->values.has_null ? RPF_FLAG_NULL : RPF_FLAG_VALUE, 2 * RPF_FLAG_BYTES);
	else
		add_range_test(reading, column, demand->values);
}

/*
 * A guess at the work that a test takes for each row that it excludes. One value excludes more than
 * a range, and IS NOT NULL least of all. Every alternative adds work, and lets more rows pass.
 */
static int64
rank_test(const RpfColumnTest *test)
{
	if (test->kind == RPF_TEST_BITS)
		return 3 * (int64) test->count;
	if (test->width == RPF_FLAG_BYTES)
		return test->values[0] == RPF_FLAG_NULL ? 1 : PG_INT64_MAX;
	return (memcmp(test->values, test->values + test->width, test->width) == 0 ? 2 : 5) *
		   (int64) test->count;
}

static int
compare_tests(const void *a, const void *b)
{
	int64 first = rank_test(a);
	int64 second = rank_test(b);

	return (first > second) - (first < second);
}

static RpfFidelity
want_nothing(const RpfColumnLayout *layout, RpfConditions *conditions)
{
	static const RpfColumnTest impossible = {.kind = RPF_TEST_RANGES, .width = RPF_FLAG_BYTES};

	if (layout->key_count > 0)
		*conditions = (RpfConditions){.has_keys = true};
	else
		*conditions = (RpfConditions){.test_count = 1, .tests = &impossible};
	return RPF_TESTS_ARE_EXACT;
}

/* A hash that only one value has decides as the value would. That of NULL is also one value's. */
static bool
keys_may_collide(const RpfColumnLayout *layout, const RpfConditions *conditions)
{
	RpfKey of_null = rpf_extend_key(0, NULL);

	if (!conditions->has_keys)
		return false;
	return layout->key_count > 1 || !rpf_keys_differ(layout->columns->type) ||
		   bsearch(&of_null, conditions->keys, conditions->key_count, sizeof(RpfKey),
				   rpf_compare_keys) != NULL;
}

RpfFidelity
rpf_read_conditions(const RpfColumnLayout *layout, const ScanKeyData *keys, int count,
					RpfConditions *conditions)
{
	Reading reading = {.layout = layout};
	int key_count;

	*conditions = (RpfConditions){0};
	if (count == 0)
		return RPF_TESTS_ARE_EXACT;
	if (layout == NULL)
		return RPF_TESTS_ARE_LOSSY;
	reading.tests = palloc(count * sizeof(RpfColumnTest));
	for (int i = 0; i < count; i++)
		if (!read_key(&reading, &keys[i]))
			return want_nothing(layout, conditions);

	key_count = count_keys(&reading);
	if (key_count > 0)
		list_keys(&reading, key_count, conditions);
	for (int i = key_count > 0 ? layout->key_count : 0; i < layout->count; i++)
		test_column(&reading, &layout->columns[i], &reading.demands[i]);
	qsort(reading.tests, reading.test_count, sizeof(RpfColumnTest), compare_tests);
	conditions->tests = reading.tests;
	conditions->test_count = reading.test_count;

	if (reading.is_lossy)
		return RPF_TESTS_ARE_LOSSY;
	return keys_may_collide(layout, conditions) ? RPF_TESTS_MAY_COLLIDE : RPF_TESTS_ARE_EXACT;
}
