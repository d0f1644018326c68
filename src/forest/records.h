/*
 * Locking a record, with an error for damage. Each returns true with the record's page locked, or
 * false with nothing locked.
 */
#ifndef RPF_RECORDS_H
#define RPF_RECORDS_H

#include "forest/lookup.h"

/* Whatever is in a slot. Returns false if that is empty. */
extern bool rpf_lock_slot(RpfIndex *index, RpfRecordId id, int mode, RpfRecord *record);

/* The record that a link names. Returns false if it has been freed. */
extern bool rpf_lock_record(RpfIndex *index, RpfLink link, int mode, RpfRecord *record);

#endif
