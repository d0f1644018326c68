/*
 * The executor computes the distance of each row that a scan returns, even if the query only orders
 * by it. For a TOASTed array that takes as long as a third of the search, so it is left out where
 * nothing can read it.
 */
#ifndef RPF_UNUSED_DISTANCE_H
#define RPF_UNUSED_DISTANCE_H

/* Planning a query on the table loads the library, so this is in time without preloading. */
extern void rpf_skip_unused_distances(void);

#endif
