/* What the files of CREATE INDEX share. */
#ifndef RPF_BUILD_H
#define RPF_BUILD_H

#include "access/tableam.h"
#include "nodes/execnodes.h"
#include "port/atomics.h"
#include "storage/barrier.h"
#include "storage/dsm.h"
#include "storage/sharedfileset.h"
#include "storage/spin.h"

#include "calibrate/survey.h"
#include "shape/subtree.h"
#include "table/crew.h"

/* As pg_stat_progress_create_index numbers them. */
typedef enum RpfBuildPhase
{
	RPF_PHASE_SAMPLE = 2,
	RPF_PHASE_ENCODE,
	RPF_PHASE_TREES,
	RPF_PHASE_CALIBRATE
} RpfBuildPhase;

typedef struct RpfBuildTotals
{
	double heap_rows;
	int64 rows[RPF_ROW_KINDS];
	size_t code_bytes; /* of the rows with points */
	RpfExtent extent;
	OffsetNumber last_slot; /* that a row has on any page */
	bool has_broken_hot_chain;
	bool lacks_dead_rows; /* that an older snapshot may still see */
	int64 deferred_rows;  /* dead ones that a parallel scan has left for the leader */
} RpfBuildTotals;

/* What all processes of a build do at one time, each taking tasks until none is left. */
typedef enum RpfJob
{
	RPF_NO_JOB,
	RPF_JOB_ENCODE,
	RPF_JOB_WHOLE_TREES,
	RPF_JOB_MEANS,
	RPF_JOB_DEAL,
	RPF_JOB_SEEDS,
	RPF_JOB_CELLS,
	RPF_JOB_PARTS,
	RPF_JOB_SLICES,
	RPF_JOB_SURVEY
} RpfJob;

/* What a job may come with. */
typedef enum RpfParcelKey
{
	RPF_PARCEL_WINDOW = 1,
	RPF_PARCEL_CENTRES,
	RPF_PARCEL_FORMER_CENTRES,
	RPF_PARCEL_TOP_CUTS,
	RPF_PARCEL_SLICES,
	RPF_PARCEL_MEANS,
	RPF_PARCEL_TALLIES,
	RPF_PARCEL_PILES,
	RPF_PARCEL_CELL_OF_CENTRE,
	RPF_PARCEL_SEEDS,
	RPF_PARCEL_SUBTREES,
	RPF_PARCEL_PACKED_ROWS,
	RPF_PARCEL_CODES,
	RPF_PARCEL_SURVEY
} RpfParcelKey;

/* Holds no pointers, so it can be copied to and from shared memory. */
typedef struct RpfBuildState
{
	Oid heap;
	Oid index;
	bool is_concurrent;
	bool has_taken_live_rows; /* so a further scan is for the deferred rows */
	int participants;		  /* the leader, and the workers that were launched */
	size_t memory;			  /* for all of them together */
	BlockNumber store_end;

	pg_atomic_uint64 rows_done;
	slock_t mutex; /* for the totals, and for the counts of piles */
	RpfBuildTotals totals;

	Barrier barrier; /* at which all meet before and after a job */
	RpfJob job;
	dsm_handle parcels; /* DSM_HANDLE_INVALID if the job has none */
	pg_atomic_uint32 next_task;
	SharedFileSet files;
} RpfBuildState;

/* The centres of a tree, and the windows of its last pass, from which the next takes its guides. */
typedef struct RpfTrace RpfTrace;

/* One process's view of a build. */
typedef struct RpfBuild
{
	RpfBuildState *state;
	Relation heap;
	RpfIndex *index;
	MemoryContext context;			   /* that lasts as long as the build */
	ParallelTableScanDesc shared_scan; /* NULL outside parallel mode */
	RpfRowSource *dealt;			   /* its own file of each pile, while rows are being dealt */

	/* The current job's parcels. They lie in the segment, or without one in the leader's memory. */
	shm_toc *parcels;
	dsm_segment *segment;

	/* The rest is the leader's. */
	ParallelContext *crew;		  /* NULL outside parallel mode */
	RpfBuildState *private_state; /* which is out of date in parallel mode */
	Snapshot snapshot;
	int deals;		  /* so far */
	RpfTrace *former; /* both NULL where there is none */
	RpfTrace *trace;
} RpfBuild;

static inline bool
rpf_has_workers(const RpfBuild *build)
{
	return build->state->participants > 1;
}

/* Fill an index that has only its metapage. The functions after this one are its steps. */
extern RpfBuildTotals rpf_run_build(Relation heap, Relation relation, bool is_concurrent);

/* Fit and publish the frame from a sample of the live rows. Returns false if none has an array. */
extern bool rpf_frame_from_sample(Relation heap, RpfIndex *index);

/*
 * Call take_row for this process's share of the rows that belong in the index, and add to totals
 * what the scan itself learns. An error of the predicate or expression leaves a dead row out.
 */
extern void rpf_scan_table(const RpfBuild *build, IndexBuildCallback take_row, void *argument,
						   RpfBuildTotals *totals);

/* All the rows of the store that a tree or list is to hold. */
extern RpfRowSource rpf_rows_for_tree(const RpfBuild *build, int tree);

/* Build and link all lists and trees. The second is for an index with a key. */
extern void rpf_build_trees(RpfBuild *build);
extern void rpf_build_trees_by_key(RpfBuild *build);

/*
 * In the leader: build a list, or a tree with any workers, from rows of the store. Those are all of
 * the index's or of a key's, and their trees come in order. The result is linked from nowhere yet.
 */
extern RpfLink rpf_lead_tree(RpfBuild *build, RpfRowSource *rows, uint32 tier);

/* A builder that reports its progress. */
extern void rpf_begin_builder(RpfBuild *build, RpfBuilder *builder, int tree, uint64 stream,
							  size_t memory);

/* Count rows as done in the phase of a build, which is the argument. */
extern void rpf_report_rows(int64 rows, void *argument);

extern int rpf_plan_build_workers(Relation heap, Relation relation);

/* Launch as many of the workers as can be. They take part in every job until they are stopped. */
extern void rpf_start_workers(RpfBuild *build, int workers);
extern void rpf_stop_workers(RpfBuild *build);

/*
 * In the leader: copy a job's parcels to where all processes find them, and have the job done, as
 * often as need be. The copies last until the next job is posted, or the workers are dismissed.
 */
extern void rpf_post_job(RpfBuild *build, RpfJob job, RpfParcel *parcels, int count);
extern void rpf_run_job(RpfBuild *build);

/* Whether there seems to be shared memory for parcels of this size. */
extern bool rpf_can_share(size_t size);

/* The leader calls the first before it launches workers, and the second when no job is left. */
extern void rpf_expect_workers(RpfBuild *build);
extern void rpf_dismiss_workers(RpfBuild *build);

/* In a worker: take part in the leader's jobs until it has no more. */
extern void rpf_help_leader(RpfBuild *build);

/* NULL if the job lacks it. */
static inline void *
rpf_parcel(const RpfBuild *build, RpfParcelKey key)
{
	return shm_toc_lookup(build->parcels, key, true);
}

static inline int
rpf_next_task(RpfBuild *build)
{
	return (int) pg_atomic_fetch_add_u32(&build->state->next_task, 1);
}

/* One process's share of each job. What they allocate is freed after it. */
extern void rpf_work_on_rows(RpfBuild *build);
extern void rpf_work_on_whole_trees(RpfBuild *build);
extern void rpf_work_on_means(RpfBuild *build);
extern void rpf_work_on_deal(RpfBuild *build);
extern void rpf_work_on_seeds(RpfBuild *build);
extern void rpf_work_on_cells(RpfBuild *build);
extern void rpf_work_on_parts(RpfBuild *build);
extern void rpf_work_on_slices(RpfBuild *build);
extern void rpf_work_on_survey(RpfBuild *build);

#endif
