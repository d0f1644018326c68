/* A function's argument that has a query in each row of a two-dimensional array. */
#ifndef RPF_QUERY_ARRAYS_H
#define RPF_QUERY_ARRAYS_H

#include "forest/examples.h"
#include "func/inspect.h"

/*
 * The examples in an argument, in the type of the index's rows. If there are more than `most`, it
 * takes that many, evenly spaced. The metapage must have been read.
 */
extern RpfExamples rpf_read_examples(const RpfInspection *inspection, int position, int most);

/* The same for all of an argument that errors call queries. They may lie in the argument itself. */
extern RpfExamples rpf_read_queries(const RpfInspection *inspection, int position);

#endif
