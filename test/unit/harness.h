/*
 * Every test runs once with each kernel set that the CPU has, on the same random numbers.
 * $RPFOREST_SEED chooses them.
 */
#ifndef UNIT_HARNESS_H
#define UNIT_HARNESS_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>

#include "core/random.h"

#define TEST(name)                                                                                 \
	static void name(void);                                                                        \
	__attribute__((constructor)) static void register_##name(void)                                 \
	{                                                                                              \
		register_test(#name, name);                                                                \
	}                                                                                              \
	static void name(void)

/* A failed check ends its test. */
#define CHECK(condition) ((condition) ? (void) 0 : fail(__FILE__, __LINE__, "%s", #condition))
#define CHECK_BETWEEN(value, low, high) check_between(__FILE__, __LINE__, #value, value, low, high)
#define CHECK_NEAR(value, expected, error)                                                         \
	CHECK_BETWEEN(value, (expected) - (error), (expected) + (error))

#define COUNT_OF(array) ((int) (sizeof(array) / sizeof((array)[0])))

/* Zeroed, no larger than asked so that ASan sees an overrun, and freed when the test ends. */
#define NEW(type, count) ((type *) test_allocate(sizeof(type) * (size_t) (count)))

extern RpfRandom test_random;

extern void register_test(const char *name, void (*run)(void));
extern void *test_allocate(size_t size);

/* Name the case at hand, for the message if a check fails. */
extern void describe(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* The test fails unless it passes the same bytes here under every kernel set. */
extern void same_everywhere(const void *bytes, size_t size);

/* A hash of all that this run of the test has passed to same_everywhere(). */
extern uint64_t test_digest(void);

extern void fail(const char *file, int line, const char *format, ...)
	__attribute__((noreturn, format(printf, 3, 4)));
extern void check_between(const char *file, int line, const char *text, double value, double low,
						  double high);

#endif
