/*
 * An open index, and access to its records.
 *
 * A backend locks at most one page of an index at a time, so page locks cannot deadlock, and each
 * WAL record changes one page.
 */
#ifndef RPF_INDEX_H
#define RPF_INDEX_H

#include "access/generic_xlog.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "growable.h"
#include "storage/decode.h"

/* Records that are read together are written to the same pages. */
typedef enum RpfArea
{
	RPF_AREA_ROWS,
	RPF_AREA_NODES,
	RPF_AREA_SEGMENTS,
	RPF_AREAS
} RpfArea;

typedef struct RpfIndex
{
	Relation relation;
	MemoryContext context;
	RpfMeta meta;	 /* as last read */
	RpfFrame *frame; /* NULL until the first array arrives */
	BufferAccessStrategy strategy;

	Buffer buffer; /* the page last read stays pinned, as the next record is often on it */
	BlockNumber block;
	BlockNumber known_blocks;
	GenericXLogState *edit;
	BlockNumber targets[RPF_AREAS];
	struct RpfBulkPage *bulk; /* one for each area, during a build */
	char *long_code;
} RpfIndex;

typedef RPF_ARRAY(RpfLink) RpfLinks;

extern int rpf_compare_links(const void *a, const void *b);

extern void rpf_corrupted(const RpfIndex *index, BlockNumber block, const char *problem)
	__attribute__((noreturn));

extern BlockNumber rpf_block_count(RpfIndex *index);

/* Pin and lock a page. Returns NULL, with nothing locked, if the block lies past the end. */
extern char *rpf_lock_page(RpfIndex *index, BlockNumber block, int mode);
extern void rpf_unlock(RpfIndex *index);

/* Drop the pin. Due before control returns to the server. */
extern void rpf_release(RpfIndex *index);

/* Ask the kernel for the pages of records that are about to be read. */
extern void rpf_prefetch(RpfIndex *index, const uint64 *ids, size_t count);

/* Copy a page, unchecked. Returns false if it was never initialised. */
extern bool rpf_copy_page(RpfIndex *index, BlockNumber block, char *copy);

/* Lock whatever record is in a slot. Returns false, with nothing locked, if there is none. */
extern bool rpf_lock_slot(RpfIndex *index, uint64 id, int mode, RpfRecord *record);

/* Lock the record that a link names. Returns false, with nothing locked, if it has been freed. */
extern bool rpf_lock_record(RpfIndex *index, RpfLink link, int mode, RpfRecord *record);

/*
 * Change the exclusively locked page. rpf_edit() returns where to write what is now at `address`;
 * rpf_commit() logs the change and unlocks.
 */
extern void *rpf_edit(RpfIndex *index, const void *address);
extern void rpf_commit(RpfIndex *index);

/* A pass over all records in physical order, on copies of the pages. */
typedef struct RpfSweep
{
	RpfIndex *index;
	BlockNumber end;
	RpfLink link; /* of the current record */
	RpfRecord record;
	int slots;
	PGAlignedBlock page;
} RpfSweep;

/* Covers the blocks before `end`. Honours VACUUM's cost delay. */
extern void rpf_sweep_begin(RpfSweep *sweep, RpfIndex *index, BlockNumber end);
extern bool rpf_sweep_next(RpfSweep *sweep);

#endif
