/* What any work in PostgreSQL's parallel workers needs: shared memory, and counts of their I/O. */
#ifndef RPF_CREW_H
#define RPF_CREW_H

#include "access/parallel.h"

/* A part of the shared memory. Its key is above zero. If its size is zero, it is left out. */
typedef struct RpfParcel
{
	uint64 key;
	size_t size;
	const void *contents; /* NULL to leave it as it comes */
	void *shared;		  /* where it lies, once the crew has begun */
} RpfParcel;

/* Give a parcel its place in a table that has room for it. */
extern void rpf_share_parcel(shm_toc *toc, RpfParcel *parcel);

/* Enter parallel mode, and prepare for workers that start at one of the library's functions. */
extern ParallelContext *rpf_crew_begin(const char *function, int workers, RpfParcel *parcels,
									   int count);

/* Wait for the workers, and add their buffer and WAL usage to the leader's. */
extern void rpf_crew_wait(ParallelContext *crew);

/* This takes the shared memory away. */
extern void rpf_crew_end(ParallelContext *crew);

/* A worker calls these around its work. */
extern void rpf_worker_begin(void);
extern void rpf_worker_end(shm_toc *toc);

#endif
