/* What the files of CREATE INDEX share. */
#ifndef RPF_BUILD_H
#define RPF_BUILD_H

#include "access/tableam.h"
#include "nodes/execnodes.h"
#include "port/atomics.h"
#include "storage/barrier.h"
#include "storage/dsm.h"
#include "storage/spin.h"

#include "calibrate/survey.h"
#include "shape/cells.h"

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
	RpfExtent extent;
	OffsetNumber last_slot; /* that a row has on any page */
	bool has_broken_hot_chain;
	bool lacks_dead_rows; /* that an older snapshot may still see */
	int64 deferred_rows;  /* dead ones that a parallel scan has left for the leader */
} RpfBuildTotals;

/* The most ranges of keys that a tree is shared out in. */
#define RPF_MAX_SLICES 32

/* Holds no pointers, so it can be copied to and from shared memory. */
typedef struct RpfBuildState
{
	Oid heap;
	Oid index;
	bool is_concurrent;
	bool has_taken_live_rows; /* so a further scan is for the deferred rows */
	RpfBuildPhase phase;
	int participants;
	size_t memory; /* for each of those that have work */
	BlockNumber store_end;

	int tree; /* that is being built, if the index has a key */
	int slices;
	RpfLink slice_links[RPF_MAX_SLICES];
	pg_atomic_uint32 next_task;
	pg_atomic_uint64 rows_done;
	slock_t mutex;
	RpfBuildTotals totals;

	Barrier barrier; /* at which the leader meets its helpers */
	dsm_handle job;	 /* DSM_HANDLE_INVALID when none will follow */
} RpfBuildState;

/*
 * Some blocks of the store, and the centre that each of their rows chooses in a pass. Before a row
 * has chosen, it has its centre in the tree before, if that is known.
 */
typedef struct RpfWindow
{
	RpfPassRules rules;
	BlockNumber first;
	BlockNumber end;
	int slots;							   /* of each block */
	uint16 choices[FLEXIBLE_ARRAY_MEMBER]; /* by block, and then by slot */
} RpfWindow;

/* The centres of a tree, and the windows of its last pass, from which the next takes its guides. */
typedef struct RpfTrace RpfTrace;

/* The leader's hold on the workers that help it with trees of centres. */
typedef struct RpfHelpers RpfHelpers;

/* One process's view of a phase. */
typedef struct RpfBuild
{
	RpfBuildState *state;
	Relation heap;
	RpfIndex *index;
	ParallelTableScanDesc shared_scan; /* NULL without workers */
	RpfSurvey *survey;
	int workers; /* that the leader asks for to measure that */

	RpfHelpers *helpers; /* NULL in workers, and where the leader has none */
	RpfTrace *former;	 /* both NULL where there is none, and in workers */
	RpfTrace *trace;
	const RpfCentreSet *former_centres;
	const RpfCentreSet *centres;
	RpfWindow *window; /* NULL outside a window */
	RpfCells *cells;   /* NULL unless their leaves are being written */
} RpfBuild;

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

/* For an index with a key: take slices of the current tree until none is left, then join them. */
extern void rpf_build_slices(RpfBuild *build);
extern void rpf_join_slices(RpfBuild *build);

/* Take tasks of the current phase until none is left. */
extern void rpf_build_work(RpfBuild *build);

/* The leader calls the first before it launches helpers, and the last when it has no more jobs. */
extern void rpf_expect_helpers(RpfBuild *build);
extern void rpf_dismiss_helpers(RpfBuild *build);

/* Do a job, which is the build's window or its cells, with any helpers. */
extern void rpf_work_with_helpers(RpfBuild *build);

/* In a worker: take part in the leader's jobs until it has no more. */
extern void rpf_help_leader(RpfBuild *build);

/* Count rows as done in the phase of a build, which is the argument. */
extern void rpf_report_rows(int64 rows, void *argument);

static inline int
rpf_next_task(RpfBuild *build)
{
	return (int) pg_atomic_fetch_add_u32(&build->state->next_task, 1);
}

/* Run a pass over the store's rows with the helpers of a build, which is the argument. */
extern void rpf_share_pass(const RpfPass *pass, void *argument);

/* Call this after each tree. */
extern void rpf_pass_trace_on(RpfBuild *build);

/* Take blocks of the build's window until none is left. */
extern void rpf_choose_centres(RpfBuild *build);
extern size_t rpf_window_size(const RpfWindow *window);

/* Write the leaves of cells with the helpers of a build, which is the argument. */
extern void rpf_share_leaves(RpfCells *cells, void *argument);

/* Take cells of the build until none is left. */
extern void rpf_write_leaves(RpfBuild *build);

extern int rpf_plan_build_workers(Relation heap, Relation relation);

/* Run the current phase in the leader and in as many of the workers as can be launched. */
extern void rpf_run_in_parallel(RpfBuild *build, int workers);

#endif
