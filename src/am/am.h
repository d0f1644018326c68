/* The callbacks of the access method. */
#ifndef RPF_AM_H
#define RPF_AM_H

#include "access/amapi.h"
#include "nodes/execnodes.h"
#include "nodes/pathnodes.h"

#include "am/scan_report.h"

extern IndexBuildResult *rpf_build(Relation heap, Relation relation, IndexInfo *info);
extern void rpf_build_empty(Relation relation);
extern char *rpf_build_phase_name(int64 phase);

extern bool rpf_insert(Relation relation, Datum *values, bool *is_null, ItemPointer tid,
					   Relation heap, IndexUniqueCheck check_unique, bool is_unchanged,
					   IndexInfo *info);

extern IndexBulkDeleteResult *rpf_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
											  IndexBulkDeleteCallback is_dead, void *state);
extern IndexBulkDeleteResult *rpf_vacuum_cleanup(IndexVacuumInfo *info,
												 IndexBulkDeleteResult *stats);

extern IndexScanDesc rpf_begin_scan(Relation relation, int key_count, int order_count);
extern void rpf_rescan(IndexScanDesc scan, ScanKey keys, int key_count, ScanKey orders,
					   int order_count);
extern bool rpf_get_tuple(IndexScanDesc scan, ScanDirection direction);
extern void rpf_end_scan(IndexScanDesc scan);

/* Returns false if the scan has not searched yet. */
extern bool rpf_report_scan(IndexScanDesc scan, RpfScanReport *report);

extern void rpf_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count,
							  Cost *startup_cost, Cost *total_cost, Selectivity *selectivity,
							  double *correlation, double *pages);

static inline bool
rpf_is_forest(const IndexOptInfo *index)
{
	return index->amcostestimate == rpf_cost_estimate;
}

#endif
