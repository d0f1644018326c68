/* The choice of kernels for this CPU. */
#include "core/kernels.h"

#include <string.h>

const RpfKernels *rpf_kernels = &rpf_kernels_portable;

const RpfKernels *
rpf_find_kernels(const char *name)
{
	const RpfKernels *best_first[3];
	int count = 0;

#if defined(__x86_64__)
	__builtin_cpu_init();
	if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
		__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") &&
		__builtin_cpu_supports("avx512vnni"))
		best_first[count++] = &rpf_kernels_avx512;
	if (__builtin_cpu_supports("avx2"))
		best_first[count++] = &rpf_kernels_avx2;
#elif defined(__aarch64__)
	best_first[count++] = &rpf_kernels_neon;
#endif
	best_first[count++] = &rpf_kernels_portable;

	for (int i = 0; i < count; i++)
		if (strcmp(name, "auto") == 0 || strcmp(name, best_first[i]->name) == 0)
			return best_first[i];
	return NULL;
}
