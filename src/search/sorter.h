/* Rows in the order that a request promises, by their true distances and within work_mem. */
#ifndef RPF_SORTER_H
#define RPF_SORTER_H

#include "search/request.h"
#include "table/reader.h"

/* A row on its way out of a search. */
typedef struct RpfFoundRow
{
	ItemPointerData tid;
	bool is_miss;
	bool is_admitted; /* by rpf_table_admit() */
} RpfFoundRow;

typedef struct RpfSorter RpfSorter;

/* Rows that are nearer than `last_distance` are misses. The request must last. */
extern RpfSorter *rpf_sorter_begin(RpfTableReader *table, const RpfRequest *request,
								   double last_distance);

/* The row has been admitted. It is left out if the request does not want its distance. */
extern void rpf_sorter_add(RpfSorter *sorter, ItemPointerData tid);

/* Nothing can be added after the first call. */
extern bool rpf_sorter_next(RpfSorter *sorter, RpfFoundRow *row);

/* It may have temporary files. Does nothing if *sorter is NULL, which it is afterwards. */
extern void rpf_sorter_end(RpfSorter **sorter);

#endif
