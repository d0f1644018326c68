/* Work that may fail for want of memory or space without failing the statement. */
#ifndef RPF_ATTEMPT_H
#define RPF_ATTEMPT_H

/*
 * Run work in a memory context that goes when it ends. Returns NULL, or the error if the work ran
 * short of something, having released its locks, pins and files. Other errors are raised.
 *
 * The caller holds no page lock. The work must not change or read a catalog, or run user code.
 */
extern ErrorData *rpf_attempt(void (*work)(void *argument), void *argument);

#endif
