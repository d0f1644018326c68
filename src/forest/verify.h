/* The checker's questions about bytes. None raises an error for damage. */
#ifndef RPF_VERIFY_H
#define RPF_VERIFY_H

#include "forest/index.h"

/* The records of one page, as far as the first problem. */
typedef struct RpfVerifiedPage
{
	const char *problem; /* or NULL */
	int count;
	RpfRecordId ids[RPF_MAX_SLOTS];
	RpfRecord records[RPF_MAX_SLOTS];
	PGAlignedBlock copy;
} RpfVerifiedPage;

extern void rpf_verify_page(RpfIndex *index, BlockNumber block, RpfVerifiedPage *page);

/* For a row that nothing can be freeing. */
extern bool rpf_has_whole_code(RpfIndex *index, const RpfRow *row);

extern bool rpf_is_in_store(RpfIndex *index, RpfRowId id);

#endif
