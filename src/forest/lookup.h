/*
 * Finding a record, by the description that the index already has. These raise no error for damage
 * and never read the metapage, so reading the metapage can use them. They leave the page locked if
 * the record is found, and otherwise leave nothing locked.
 */
#ifndef RPF_LOOKUP_H
#define RPF_LOOKUP_H

#include "forest/index.h"

#define RPF_DANGLING_LINK "link leads to no record"

typedef enum RpfOutcome
{
	RPF_FOUND,
	RPF_GONE, /* which is damage only if the caller knows that nothing could have freed it */
	RPF_DAMAGED
} RpfOutcome;

typedef struct RpfLookup
{
	RpfOutcome outcome;
	const char *problem; /* unless it was found */
} RpfLookup;

/* Whatever is in a slot. This checks no more of the page than it needs. */
extern RpfLookup rpf_look_up_slot(RpfIndex *index, RpfRecordId id, int mode, RpfRecord *record);

/* The same under a shared lock, checking the page's tail too. */
extern RpfLookup rpf_look_up_carefully(RpfIndex *index, RpfRecordId id, RpfRecord *record);

/* The record that a link names, looked up carefully. */
extern RpfLookup rpf_look_up_link(RpfIndex *index, RpfLink link, RpfRecord *record);

/* Move a record to `space`. The second is for one that is locked, and unlocks its page. */
extern void rpf_copy_record(const RpfIndex *index, RpfRecord *record, PGAlignedBlock *space);
extern void rpf_copy_and_unlock(RpfIndex *index, RpfRecord *record, PGAlignedBlock *space);

#endif
