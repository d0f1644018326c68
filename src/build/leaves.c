/* Writing the leaves of a tree of centres, shared among workers. */
#include "postgres.h"

#include "build/build.h"
#include "page/space.h"

/* A process takes this many cells at a time, so that near leaves still share their pages. */
#define TASK_CELLS 32

void
rpf_write_leaves(RpfBuild *build)
{
	RpfIndex *index = build->index;
	RpfCells *cells = build->cells;

	for (int first; (first = rpf_next_task(build) * TASK_CELLS) < cells->count;)
		for (int cell = first; cell < Min(first + TASK_CELLS, cells->count); cell++)
			rpf_report_rows(rpf_write_cell(index, cells, cell), build);
	rpf_flush_bulk(&index->pager);
}

void
rpf_share_leaves(RpfCells *cells, void *argument)
{
	RpfBuild build = *(RpfBuild *) argument;

	build.cells = cells;
	rpf_work_with_helpers(&build);
}
