#include "postgres.h"

#include "access/xact.h"
#include "executor/instrument.h"

#include "table/crew.h"

#define KEY_USAGE 0

typedef struct Usage
{
	BufferUsage buffers;
	WalUsage wal;
} Usage;

static void
reserve(ParallelContext *crew, const RpfParcel *parcel)
{
	shm_toc_estimate_chunk(&crew->estimator, parcel->size);
	shm_toc_estimate_keys(&crew->estimator, 1);
}

void
rpf_share_parcel(shm_toc *toc, RpfParcel *parcel)
{
	if (parcel->size == 0)
		return;
	parcel->shared = shm_toc_allocate(toc, parcel->size);
	shm_toc_insert(toc, parcel->key, parcel->shared);
	if (parcel->contents != NULL)
		memcpy(parcel->shared, parcel->contents, parcel->size);
}

ParallelContext *
rpf_crew_begin(const char *function, int workers, RpfParcel *parcels, int count)
{
	RpfParcel usage = {KEY_USAGE, sizeof(Usage) * workers};
	ParallelContext *crew;

	EnterParallelMode();
	crew = CreateParallelContext("rpforest", function, workers);
	reserve(crew, &usage);
	for (int i = 0; i < count; i++)
		reserve(crew, &parcels[i]);
	InitializeParallelDSM(crew);
	rpf_share_parcel(crew->toc, &usage);
	for (int i = 0; i < count; i++)
		rpf_share_parcel(crew->toc, &parcels[i]);
	return crew;
}

void
rpf_crew_wait(ParallelContext *crew)
{
	Usage *usage = shm_toc_lookup(crew->toc, KEY_USAGE, false);

	WaitForParallelWorkersToFinish(crew);
	for (int i = 0; i < crew->nworkers_launched; i++)
		InstrAccumParallelQuery(&usage[i].buffers, &usage[i].wal);
}

void
rpf_crew_end(ParallelContext *crew)
{
	DestroyParallelContext(crew);
	ExitParallelMode();
}

void
rpf_worker_begin(void)
{
	InstrStartParallelQuery();
}

void
rpf_worker_end(shm_toc *toc)
{
	Usage *usage = (Usage *) shm_toc_lookup(toc, KEY_USAGE, false) + ParallelWorkerNumber;

	InstrEndParallelQuery(&usage->buffers, &usage->wal);
}
