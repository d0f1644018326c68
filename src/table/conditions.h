/* From a scan's keys to tests of the columns. No row that satisfies the keys fails the tests. */
#ifndef RPF_CONDITIONS_H
#define RPF_CONDITIONS_H

#include "access/skey.h"

#include "table/columns.h"

/* How sure it is that a row that passes satisfies the keys. */
typedef enum RpfFidelity
{
	RPF_TESTS_ARE_EXACT,
	RPF_TESTS_MAY_COLLIDE, /* only if two keys have one hash of 64 bits */
	RPF_TESTS_ARE_LOSSY	   /* short hashes, signatures, or a scan key that has no test */
} RpfFidelity;

/* The conditions are allocated in the current context. */
extern RpfFidelity rpf_read_conditions(const RpfColumnLayout *layout, const ScanKeyData *keys,
									   int count, RpfConditions *conditions);

#endif
