/* The wanted rows of a list, or of a tree in no order. It needs no lock on either. */
#ifndef RPF_LIST_SCAN_H
#define RPF_LIST_SCAN_H

#include "forest/selection.h"

/*
 * Append each once, as of the last reading of the metapage or later. Gives up, and returns false,
 * once `ids` has more than `most`.
 */
extern bool rpf_list_rows(RpfIndex *index, int tree, RpfSelection *selection, size_t most,
						  RpfRowIds *ids);

/* The same for the first tree, but it also gives up at any key that has more than a leaf. */
extern bool rpf_list_few_rows(RpfIndex *index, RpfSelection *selection, size_t most,
							  RpfRowIds *ids);

/* Called with the leaf's page locked, before its rows are appended. False gives the scan up. */
typedef bool (*RpfLeafNote)(void *argument, const RpfLeafView *leaf);

/* As rpf_list_rows(), but leaf by leaf. Those of a leaf that is being replaced may come twice. */
extern bool rpf_list_rows_by_leaf(RpfIndex *index, int tree, RpfSelection *selection, size_t most,
								  RpfRowIds *ids, RpfLeafNote note, void *argument);

extern void rpf_sort_distinct_ids(RpfRowIds *ids);

#endif
