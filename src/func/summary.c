/* rpforest_summary(): what a monitor asks of an index, from a few of its pages. */
#include "postgres.h"

#include <math.h>

#include "utils/builtins.h"

#include "am/options.h"
#include "forest/meta.h"
#include "forest/rough_shape.h"
#include "func/inspect.h"

typedef enum Column
{
	INDEX,
	FORMAT_VERSION,
	BYTES,
	ROWS,
	DIMENSIONS,
	METRIC,
	ROUTING,
	TREES,
	LEAVES,
	MEAN_DEPTH,
	RECALL,
	PROBES,
	CALIBRATED,
	CALIBRATED_ROWS,
	ROWS_ADDED,
	ROWS_REMOVED,
	STRAY_ROWS,
	EXAMPLES,
	COLUMNS
} Column;

static void
summarise(RpfInspection *inspection)
{
	RpfIndex *index = inspection->index;
	const RpfMeta *meta = &index->meta;
	RpfSearchGoal goal = rpf_current_goal(index->relation);
	RpfRoughShape shape;
	const char *routing;

	rpf_read_meta(index);
	shape = rpf_rough_shape(index, rpf_tree_for(RPF_ROW_POINT));
	routing = rpf_routing_name(meta->routing);
	rpf_emit(inspection,
			 (Datum[COLUMNS]){
				 [INDEX] = ObjectIdGetDatum(RelationGetRelid(index->relation)),
				 [FORMAT_VERSION] = Int32GetDatum(meta->version),
				 [BYTES] = Int64GetDatum((int64) rpf_block_count(&index->pager) * BLCKSZ),
				 [ROWS] = Int64GetDatum(Max((int64) (rpf_rows_held(meta) - meta->rows_removed), 0)),
				 [DIMENSIONS] = Int32GetDatum(meta->dimensions),
				 [METRIC] = CStringGetTextDatum(rpf_metric_name(meta->metric)),
				 [ROUTING] = routing != NULL ? CStringGetTextDatum(routing) : 0,
				 [TREES] = Int32GetDatum(meta->trees),
				 [LEAVES] = Int64GetDatum(llround(shape.leaves * meta->trees)),
				 [MEAN_DEPTH] = Float8GetDatum(round(10 * shape.mean_depth) / 10),
				 [RECALL] = Float8GetDatum(goal.recall),
				 [PROBES] = Int32GetDatum(goal.probes),
				 [CALIBRATED] = BoolGetDatum(rpf_is_calibrated(meta)),
				 [CALIBRATED_ROWS] =
					 Int64GetDatum(rpf_is_calibrated(meta) ? (int64) meta->calibration.rows : 0),
				 [ROWS_ADDED] = Int64GetDatum((int64) meta->rows_added),
				 [ROWS_REMOVED] = Int64GetDatum((int64) meta->rows_removed),
				 [STRAY_ROWS] = Int64GetDatum(meta->strays),
				 [EXAMPLES] = Int32GetDatum(meta->examples.count)},
			 (bool[COLUMNS]){[DIMENSIONS] = meta->dimensions == 0,
							 [ROUTING] = routing == NULL,
							 [RECALL] = goal.probes > 0,
							 [PROBES] = goal.probes == 0});
}

PG_FUNCTION_INFO_V1(rpforest_summary);
Datum
rpforest_summary(PG_FUNCTION_ARGS)
{
	return rpf_inspect(fcinfo, RPF_MONITOR_PARTITIONS, 0, summarise);
}
