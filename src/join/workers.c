#include "postgres.h"

#include "access/genam.h"
#include "access/table.h"
#include "lib/stringinfo.h"
#include "optimizer/cost.h"
#include "storage/latch.h"
#include "storage/proc.h"
#include "storage/sharedfileset.h"
#include "storage/shm_mq.h"
#include "utils/snapmgr.h"
#include "utils/wait_event.h"

#include "forest/meta.h"
#include "join/tasks.h"
#include "join/workers.h"
#include "table/crew.h"
#include "table/expression.h"

/* A worker takes some milliseconds to start, and longer to map the pages that it reads. */
#define QUERIES_PER_PROCESS 2000

/* It holds several parties' answers, so a worker seldom waits for the leader to look up. */
#define QUEUE_BYTES ((size_t) 1024 * 1024)
#define MESSAGE_BYTES (16 * 1024)

#define LISTING_NAME "listing"

enum
{
	KEY_COMMON = 1,
	KEY_QUERIES,
	KEY_QUEUES
};

typedef struct Common
{
	RpfJoinPlan plan;
	RpfExamples given; /* but for its elements */
	SharedFileSet files;
} Common;

/* A message is whole answers, each of them one of these and then its neighbours. */
typedef struct AnswerHeader
{
	uint64 label;
	int64 count;
} AnswerHeader;

typedef struct Sender
{
	shm_mq_handle *queue;
	StringInfoData message;
} Sender;

typedef struct Receiver
{
	RpfOutlet outlet; /* the leader's own */
	shm_mq_handle **queues;
	int count; /* of those that are still open, which come first */
} Receiver;

PGDLLEXPORT void rpforest_join_worker(dsm_segment *segment, shm_toc *toc);

int
rpf_plan_join_workers(Relation heap, Relation index, int64 queries)
{
	int64 wanted = RelationGetParallelWorkers(heap, -1);

	if (!IsUnderPostmaster || IsParallelWorker() || RelationUsesLocalBuffers(heap))
		return 0;
	if (wanted < 0)
		wanted = queries / QUERIES_PER_PROCESS - 1;
	wanted = Min(Min(wanted, queries - 1), max_parallel_workers_per_gather);
	return wanted > 0 && rpf_is_safe_in_workers(index) ? (int) wanted : 0;
}

/* If the leader has gone, it has an error of its own to report, and will end this worker. */
static void
flush(Sender *sender)
{
	if (sender->message.len > 0)
		shm_mq_send(sender->queue, sender->message.len, sender->message.data, false, true);
	resetStringInfo(&sender->message);
}

static void
send_answer(void *argument, uint64 label, const RpfAnswer *answer)
{
	Sender *sender = argument;
	AnswerHeader header = {label, answer->count};

	if (answer->count == 0)
		return;
	appendBinaryStringInfo(&sender->message, (const char *) &header, sizeof(header));
	appendBinaryStringInfo(&sender->message, (const char *) answer->items,
						   (int) sizeof(RpfNeighbour) * answer->count);
	if (sender->message.len >= MESSAGE_BYTES)
		flush(sender);
}

static shm_mq *
queue_of(shm_toc *toc, int worker)
{
	return (shm_mq *) ((char *) shm_toc_lookup(toc, KEY_QUEUES, false) + QUEUE_BYTES * worker);
}

/* The server has given it the leader's snapshot, user and restrictions. */
void
rpforest_join_worker(dsm_segment *segment, shm_toc *toc)
{
	Common *common = shm_toc_lookup(toc, KEY_COMMON, false);
	shm_mq *queue = queue_of(toc, ParallelWorkerNumber);
	Relation heap = table_open(common->plan.heap, AccessShareLock);
	Relation relation = index_open(common->plan.index, AccessShareLock);
	Sender sender;
	RpfShare share = {&common->plan, .given = common->given,
					  .outlet = {send_answer, NULL, &sender}};

	shm_mq_set_sender(queue, MyProc);
	sender.queue = shm_mq_attach(queue, segment, NULL);
	initStringInfo(&sender.message);
	rpf_worker_begin();
	share.index = rpf_open(relation);
	share.given.elements = shm_toc_lookup(toc, KEY_QUERIES, true);
	if (share.given.elements == NULL)
	{
		SharedFileSetAttach(&common->files, segment);
		share.files = &common->files.fs;
		share.listing =
			rpf_open_listing(BufFileOpenFileSet(share.files, LISTING_NAME, O_RDONLY, false));
	}
	rpf_do_share(&share, heap, GetActiveSnapshot());
	flush(&sender);
	if (share.listing != NULL)
		BufFileClose(share.listing->file);
	rpf_worker_end(toc);
	index_close(relation, AccessShareLock);
	table_close(heap, AccessShareLock);
}

static void
pass_message_on(const RpfOutlet *outlet, char *message, size_t size)
{
	for (char *next = message; next < message + size;)
	{
		const AnswerHeader *header = (const AnswerHeader *) next;
		RpfAnswer answer = {(RpfNeighbour *) (header + 1), (int) header->count};

		outlet->take(outlet->argument, header->label, &answer);
		next = (char *) (answer.items + answer.count);
	}
}

/* Take what the workers have sent, without waiting. */
static void
receive(void *argument)
{
	Receiver *receiver = argument;

	for (int i = receiver->count - 1; i >= 0; i--)
	{
		shm_mq_result result;
		void *message;
		Size size;

		while ((result = shm_mq_receive(receiver->queues[i], &size, &message, true)) ==
			   SHM_MQ_SUCCESS)
		{
			CHECK_FOR_INTERRUPTS();
			pass_message_on(&receiver->outlet, message, size);
		}
		if (result == SHM_MQ_DETACHED)
			receiver->queues[i] = receiver->queues[--receiver->count];
	}
	receiver->outlet.on_progress(receiver->outlet.argument);
}

static void
take_own_answer(void *argument, uint64 label, const RpfAnswer *answer)
{
	const RpfOutlet *outlet = &((Receiver *) argument)->outlet;

	outlet->take(outlet->argument, label, answer);
}

/* A worker that fails, or never starts, closes its queue too. The last wait has its error. */
static void
receive_the_rest(Receiver *receiver, ParallelContext *crew)
{
	for (receive(receiver); receiver->count > 0; receive(receiver))
	{
		(void) WaitLatch(MyLatch, WL_LATCH_SET | WL_EXIT_ON_PM_DEATH, 0, WAIT_EVENT_EXECUTE_GATHER);
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
	}
	rpf_crew_wait(crew);
}

static void
launch(ParallelContext *crew, Receiver *receiver)
{
	receiver->queues = palloc(sizeof(shm_mq_handle *) * crew->nworkers);
	for (int i = 0; i < crew->nworkers; i++)
	{
		shm_mq *queue = shm_mq_create(queue_of(crew->toc, i), QUEUE_BYTES);

		shm_mq_set_receiver(queue, MyProc);
		receiver->queues[i] = shm_mq_attach(queue, crew->seg, NULL);
	}
	LaunchParallelWorkers(crew);
	receiver->count = crew->nworkers_launched;
	for (int i = 0; i < receiver->count; i++)
		shm_mq_set_handle(receiver->queues[i], crew->worker[i].bgwhandle);
}

static void
lead(ParallelContext *crew, RpfShare *leader, Relation heap, Common *common)
{
	Receiver receiver = {leader->outlet};
	BufFile *listing = NULL;

	if (leader->given.elements == NULL)
	{
		SharedFileSetInit(&common->files, crew->seg);
		leader->files = &common->files.fs;
		listing = BufFileCreateFileSet(leader->files, LISTING_NAME);
		leader->listing = rpf_open_listing(listing);
	}
	leader->plan = &common->plan;
	rpf_plan_join(leader->plan, leader->index, listing, crew->nworkers + 1);
	if (listing != NULL)
		BufFileExportFileSet(listing);
	launch(crew, &receiver);
	leader->outlet = (RpfOutlet){take_own_answer, receive, &receiver};
	rpf_do_share(leader, heap, GetActiveSnapshot());
	receive_the_rest(&receiver, crew);
	rpf_log_join(leader->plan, crew->nworkers_launched);
	if (listing != NULL)
		BufFileClose(listing);
	leader->outlet = receiver.outlet;
}

bool
rpf_join_in_parallel(RpfShare *leader, Relation heap, int workers)
{
	const RpfExamples *given = &leader->given;
	RpfJoinPlan *plan = leader->plan;
	RpfParcel parcels[] = {{KEY_COMMON, sizeof(Common), &(Common){*plan, *given}},
						   {KEY_QUERIES,
							rpf_element_size(given->type) * given->length * given->count,
							given->elements},
						   {KEY_QUEUES, QUEUE_BYTES * workers}};
	ParallelContext *crew =
		rpf_crew_begin("rpforest_join_worker", workers, parcels, lengthof(parcels));
	bool has_memory = crew->seg != NULL;

	if (has_memory)
		lead(crew, leader, heap, parcels[0].shared);
	leader->plan = plan;
	rpf_crew_end(crew);
	return has_memory;
}
