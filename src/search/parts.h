/*
 * The frontiers of one search. Thresholds hold for the trees of one key, so each large key that is
 * wanted gets a frontier of its own. One more scans every leaf that the other keys have in the
 * first tree: they are few for each key, and a shared leaf's centre says nothing of its rows.
 */
#ifndef RPF_PARTS_H
#define RPF_PARTS_H

#include "forest/directory.h"
#include "search/frontier.h"

/* Each takes some 50 kB. Further keys are scanned as small ones are. */
#define RPF_MAX_LARGE_KEYS 32

typedef struct RpfPart
{
	RpfFrontier *frontier;
	RpfKeyRange key;
	bool is_scanned_whole;
} RpfPart;

/* It starts zeroed, and can be used again. Its memory is of the context of its first use. */
typedef struct RpfParts
{
	RpfPart items[RPF_MAX_LARGE_KEYS + 1];
	int count;
	RpfThresholdBasis basis; /* for those that are not scanned whole */
	double rows;			 /* roughly, that their trees hold together */

	RpfOwnKeys large;
	RPF_ARRAY(RpfKeyRange) others;
} RpfParts;

extern void rpf_parts_start(RpfParts *parts, RpfIndex *index, const RpfQuery *query,
							RpfScope scope);

/* What thresholds depend on in a search of these keys. It also counts their rows. */
extern RpfThresholdBasis rpf_basis_for_large_keys(const RpfMeta *meta, const RpfOwnKeys *large,
												  double *rows);

#endif
