/* Usage: unit-tests [PART-OF-A-NAME] */
#include "harness.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/kernels.h"

#define MAX_TESTS 256

typedef struct Test
{
	const char *name;
	void (*run)(void);
} Test;

typedef struct Allocation
{
	void *memory;
	struct Allocation *next;
} Allocation;

RpfRandom test_random;

static Test tests[MAX_TESTS];
static int test_count;
static Allocation *allocations;
static char description[256];
static uint64_t digest;
static jmp_buf on_failure;

void
register_test(const char *name, void (*run)(void))
{
	if (test_count == MAX_TESTS)
		abort();
	tests[test_count++] = (Test){name, run};
}

void *
test_allocate(size_t size)
{
	Allocation *allocation = malloc(sizeof(Allocation));
	void *memory = calloc(size, 1);

	if (allocation == NULL || memory == NULL)
		abort();
	*allocation = (Allocation){memory, allocations};
	allocations = allocation;
	return memory;
}

static void
free_allocations(void)
{
	while (allocations != NULL)
	{
		Allocation *next = allocations->next;

		free(allocations->memory);
		free(allocations);
		allocations = next;
	}
}

void
describe(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(description, sizeof(description), format, arguments);
	va_end(arguments);
}

void
same_everywhere(const void *bytes, size_t size)
{
	for (size_t i = 0; i < size; i++)
		digest = (digest ^ ((const uint8_t *) bytes)[i]) * UINT64_C(0x100000001b3);
}

uint64_t
test_digest(void)
{
	return digest;
}

void
fail(const char *file, int line, const char *format, ...)
{
	va_list arguments;

	printf("%s:%d: ", file, line);
	va_start(arguments, format);
	vprintf(format, arguments);
	va_end(arguments);
	printf("\n    %s kernels; %s\n", rpf_kernels->name, description);
	longjmp(on_failure, 1);
}

void
check_between(const char *file, int line, const char *text, double value, double low, double high)
{
	if (!(value >= low && value <= high))
		fail(file, line, "%s is %.17g, outside [%.17g, %.17g]", text, value, low, high);
}

static bool
run_once(const Test *test, uint64_t seed)
{
	description[0] = '\0';
	digest = 1;
	test_random = rpf_random_stream(seed, 0);
	if (setjmp(on_failure) != 0)
		return false;
	test->run();
	return true;
}

static bool
run_with_each(const Test *test, uint64_t seed, const RpfKernels **sets, int set_count)
{
	uint64_t first_digest = 0;

	for (int i = 0; i < set_count; i++)
	{
		bool passed;

		rpf_kernels = sets[i];
		passed = run_once(test, seed);
		free_allocations();
		if (!passed)
			return false;
		if (i == 0)
			first_digest = digest;
		if (digest != first_digest)
		{
			printf("%s and %s kernels give different bits\n", sets[0]->name, sets[i]->name);
			return false;
		}
	}
	return true;
}

int
main(int argc, char **argv)
{
	static const char *const names[] = {"portable", "neon", "avx2", "avx512"};
	const RpfKernels *sets[COUNT_OF(names)];
	const char *seed_text = getenv("RPFOREST_SEED");
	unsigned long long seed = seed_text != NULL ? strtoull(seed_text, NULL, 10) : 0;
	int set_count = 0;
	int passed = 0;
	int failed = 0;

	printf("Seed %llu, kernels:", seed);
	for (int i = 0; i < COUNT_OF(names); i++)
		if ((sets[set_count] = rpf_find_kernels(names[i])) != NULL)
			printf(" %s", sets[set_count++]->name);
	printf("\n");

	for (const Test *test = tests; test < tests + test_count; test++)
	{
		if (argc > 1 && strstr(test->name, argv[1]) == NULL)
			continue;
		fflush(stdout);
		if (run_with_each(test, seed, sets, set_count))
			passed++;
		else
		{
			printf("FAILED: %s\n", test->name);
			failed++;
		}
	}
	printf("unit: %d passed, %d failed\n", passed, failed);
	return failed > 0 || passed == 0;
}
