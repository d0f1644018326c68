/*
 * The columns beside the vector, as the index keeps them, and the tests that a search makes of
 * them.
 *
 * A row's columns are a string of bytes, of one length for the whole index. If the index has a key,
 * they begin with its hash. Each field is written with its highest byte first, so fields compare as
 * memcmp() does, and nothing here needs to know a type.
 */
#ifndef RPF_COLUMNS_H
#define RPF_COLUMNS_H

#include <stdbool.h>
#include <stdint.h>

#include "core/ordinal.h"

#define RPF_KEY_BYTES 8

/* So that a page holds a tile of the longest short codes, with the columns of its rows. */
#define RPF_MAX_COLUMN_BYTES 256

/* The hash of a row's key. */
typedef uint64_t RpfKey;

static inline int
rpf_compare_keys(const void *a, const void *b)
{
	RpfKey first = *(const RpfKey *) a;
	RpfKey second = *(const RpfKey *) b;

	return (first > second) - (first < second);
}

static inline RpfKey
rpf_read_key(const uint8_t *columns)
{
	return rpf_read_word(columns);
}

static inline void
rpf_write_key(RpfKey key, uint8_t *columns)
{
	rpf_write_word(key, RPF_KEY_BYTES, columns);
}

/* A test has `count` alternatives, and a row passes if it meets any. With none, no row does. */
typedef enum RpfTestKind
{
	RPF_TEST_RANGES, /* each is a lowest and a highest field; they are sorted and do not overlap */
	RPF_TEST_BITS	 /* each is one field, all of whose bits the row's must have */
} RpfTestKind;

typedef struct RpfColumnTest
{
	RpfTestKind kind;
	int offset; /* of the field, in a row's columns */
	int width;
	int count;
	const uint8_t *values; /* the alternatives' fields, one after another */
} RpfColumnTest;

/* What a search asks of the columns. Zeroed, it asks nothing. */
typedef struct RpfConditions
{
	bool has_keys; /* only rows with these keys are wanted; there may be none */
	int key_count;
	const RpfKey *keys; /* sorted and distinct */
	int test_count;
	const RpfColumnTest *tests; /* a row must pass all */
} RpfConditions;

extern bool rpf_meets_conditions(const RpfConditions *conditions, const uint8_t *columns);

/*
 * The columns of a segment's rows, byte by byte: byte b of row i is data[b * stride + i]. A test
 * then reads only the bytes that decide it, for 16 rows at a time. The stride is a multiple of 16.
 */
typedef struct RpfPlanes
{
	const uint8_t *data;
	int stride;
	int width; /* of a row's columns */
} RpfPlanes;

extern void rpf_planes_put(RpfPlanes planes, int position, const uint8_t *columns);
extern void rpf_planes_get(RpfPlanes planes, int position, uint8_t *columns);

/* `marks` has a byte for each row, all ones or zero, up to a multiple of 16. Returns how many. */
extern int rpf_mark_all(int count, uint8_t *marks);

/* Clear the marks of the rows that fail a test. Returns how many are left. */
extern int rpf_apply_test(const RpfColumnTest *test, RpfPlanes planes, int count, uint8_t *marks);

#endif
