/* A join, and what one process needs for its share of it. */
#ifndef RPF_SHARE_H
#define RPF_SHARE_H

#include "port/atomics.h"

#include "forest/examples.h"
#include "join/answers.h"
#include "join/listing.h"

/* Every query measures the rows that are too far out to have points. With more, it goes alone. */
#define RPF_MAX_FAR_ROWS 64

typedef enum RpfJoinMethod
{
	RPF_JOIN_ALONE,	  /* a single search for each query */
	RPF_JOIN_PARTIES, /* join/party.h */
	RPF_JOIN_PASSES	  /* join/passes.h */
} RpfJoinMethod;

typedef struct RpfFarRow
{
	ItemPointerData tid;
	RpfKey key;
} RpfFarRow;

/* A pass looks at a row in about a thousandth of the time that a search takes in one tree. */
#define RPF_MAX_BLOCKS 1000

/* As join/passes.c explains. */
typedef struct RpfPassPlan
{
	int most_neighbours; /* of one row: at most k */
	int parts;
	int teams;
	int64 block_rows;
	pg_atomic_uint32 parts_done[RPF_MAX_BLOCKS];
} RpfPassPlan;

/* What all processes go by. It holds no pointers. */
typedef struct RpfJoinPlan
{
	Oid heap;
	Oid index;
	int k;
	RpfSearchGoal goal;
	size_t memory; /* for each process */
	RpfJoinMethod method;
	int far_count;
	RpfFarRow far_rows[RPF_MAX_FAR_ROWS];

	/* Queries are numbered from zero. A graph's are its listing: the first tree, then far rows. */
	int64 queries;
	int64 points;

	int64 task_queries; /* that a process takes at a time, unless there are passes */
	RpfPassPlan passes;
	pg_atomic_uint64 next_task;
	pg_atomic_uint64 queries_done;
	pg_atomic_uint64 queries_alone;
} RpfJoinPlan;

/* Where a process's answers go. */
typedef struct RpfOutlet
{
	void (*take)(void *argument, uint64 label, const RpfAnswer *answer);
	void (*on_progress)(void *argument); /* may be NULL */
	void *argument;
} RpfOutlet;

typedef struct RpfShare
{
	RpfJoinPlan *plan;
	RpfIndex *index;
	RpfTableReader *table;
	RpfListing *listing; /* NULL unless it is a graph */
	RpfExamples given;	 /* the queries, if it is not */
	RpfOutlet outlet;
	FileSet *files; /* that all processes of a graph can open; NULL without workers */

	/* For queries that go alone. */
	RpfSearch *search;
	RpfNeighbours neighbours;
	MemoryContext context;
} RpfShare;

/* The caller has set the fields up to the files, but for the table. */
extern void rpf_share_begin(RpfShare *share, Relation heap, Snapshot snapshot);
extern void rpf_share_end(RpfShare *share);

/* Returns false for a row that the snapshot does not see. A row's vector is allocated. */
extern bool rpf_read_query(RpfShare *share, int64 number, RpfJoinQuery *query);

extern void rpf_answer_alone(RpfShare *share, const RpfJoinQuery *query);

/* The same for the queries from `first` up to `end`, which it counts as done. */
extern void rpf_answer_each_alone(RpfShare *share, int64 first, int64 end);

extern void rpf_count_queries_done(RpfShare *share, int64 count);

static inline bool
rpf_may_answer(const RpfFarRow *row, const RpfJoinQuery *query)
{
	return !rpf_is_row(query) ||
		   (row->key == query->key && rpf_tid_number(&row->tid) != rpf_tid_number(&query->tid));
}

#endif
