/*
 * A build refuses an index whose columns do not fit. A partitioned index is never built, so without
 * this its definition would be accepted, and then no partition could be added to its table.
 */
#ifndef RPF_DEFINITION_H
#define RPF_DEFINITION_H

/* Call it once, when the library is loaded. */
extern void rpf_check_new_indexes(void);

#endif
