/*
 * Random bytes are almost never a page, so a fuzzer's input is a recipe instead: a few bytes that
 * choose a sound page, then the damage to do to it.
 */
#ifndef FUZZ_PAGES_H
#define FUZZ_PAGES_H

#include "forest/decode.h"
#include "forest/v2.h"

#define REQUIRE(condition) ((condition) ? (void) 0 : broken(#condition))

typedef struct Input
{
	const uint8 *bytes;
	size_t left;
} Input;

extern int LLVMFuzzerTestOneInput(const uint8 *bytes, size_t size);

extern void broken(const char *condition) __attribute__((noreturn));

/* Zero once the input has run out. */
extern int take_byte(Input *input);

/* An empty page, to be freed by the caller. */
extern char *new_page(void);

extern RpfMeta sound_meta(Input *input);

/* Spend the rest of the input on changing bytes, each within 256 after one of the landmarks. */
extern void damage(Input *input, char *page, const int *landmarks, int landmark_count);

#endif
