/* rpforest_info(): what an index holds. */
#include "postgres.h"

#include "lib/stringinfo.h"
#include "utils/builtins.h"

#include "am/options.h"
#include "forest/census.h"
#include "forest/directory.h"
#include "forest/meta.h"
#include "func/inspect.h"
#include "page/locks.h"

typedef struct Totals
{
	RpfTreeSize forest;
	size_t stranded;
} Totals;

static Totals
measure_forest(RpfIndex *index, RpfCensus *census)
{
	Totals totals = {.stranded = rpf_stranded_frame_chunks(index, census)->count};

	for (int tree = -RPF_LISTS; tree < index->meta.trees; tree++)
	{
		RpfTreeSize size;

		rpf_share_lock(index->relation, rpf_reshape_lock(tree));
		totals.stranded += rpf_stranded_records(index, census, tree, &size)->count;
		rpf_release_shared_lock(index->relation, rpf_reshape_lock(tree));
		if (rpf_is_list(tree))
			continue;
		totals.forest.leaves += size.leaves;
		totals.forest.rows += size.rows;
		totals.forest.max_depth = Max(totals.forest.max_depth, size.max_depth);
	}
	return totals;
}

static void
describe_options(StringInfo json, const RpfIndex *index)
{
	const RpfMeta *meta = &index->meta;
	RpfSearchGoal goal = rpf_current_goal(index->relation);
	const char *routing = rpf_routing_name(meta->routing);

	appendStringInfo(json, "\"routing\": %s, ",
					 routing != NULL ? psprintf("\"%s\"", routing) : "null");
	appendStringInfo(json, "\"metric\": \"%s\", \"trees\": %d, \"leaf_size\": %s, ",
					 rpf_metric_name(meta->metric), meta->trees,
					 meta->leaf_size > 0 ? psprintf("%d", meta->leaf_size) : "null");
	appendStringInfo(json, "\"direction\": \"%s\", \"tries\": %d, \"cut\": \"%s\", \"seed\": %d, ",
					 rpf_direction_name(meta->direction), meta->tries, rpf_cut_name(meta->cut),
					 meta->seed);
	appendStringInfo(json, "\"recall\": %.15g, \"probes\": %d, ", goal.recall, goal.probes);
}

static void
describe_columns(StringInfo json, RpfIndex *index)
{
	const RpfMeta *meta = &index->meta;
	RpfKeyRange all = RPF_ALL_KEYS;
	RpfOwnKeys large = {0};

	appendStringInfo(json, "\"column_bytes\": %d, ", meta->column_bytes);
	if (!meta->has_key)
		return;
	rpf_find_large_keys(index, (RpfKeySet){&all, 1}, &large);
	appendStringInfo(json, "\"large_keys\": %zu, \"size_classes\": %d, ", large.count,
					 rpf_is_calibrated(meta) ? 1 + meta->size_classes.count : 0);
}

static Datum
describe(RpfIndex *index, const RpfCensus *census, const Totals *totals)
{
	const RpfMeta *meta = &index->meta;
	double room = (double) totals->forest.leaves * meta->leaf_size;
	BlockNumber pages = rpf_block_count(&index->pager);
	StringInfo json = makeStringInfo();

	appendStringInfoChar(json, '{');
	describe_options(json, index);
	describe_columns(json, index);
	appendStringInfo(json, "\"calibrated\": %s, \"calibrated_rows\": %llu, ",
					 rpf_is_calibrated(meta) ? "true" : "false",
					 (unsigned long long) (rpf_is_calibrated(meta) ? meta->calibration.rows : 0));
	appendStringInfo(json, "\"examples\": %d, \"stray_rows\": %u, ", meta->examples.count,
					 meta->strays);
	appendStringInfo(json, "\"pages\": %u, \"page_fill\": %.3f, \"fill\": %.3f, ", pages,
					 (double) census->bytes / BLCKSZ / pages,
					 room > 0 ? (double) totals->forest.rows / room : 0);
	appendStringInfo(json, "\"leaf_code_bits\": %d, ", meta->short_bits);
	appendStringInfo(json, "\"rows_by_bits\": {\"10\": %lld, \"16\": %lld, \"32\": %lld}, ",
					 (long long) census->rows_by_bits[10], (long long) census->rows_by_bits[16],
					 (long long) census->rows_by_bits[32]);
	appendStringInfo(json, "\"null_rows\": %lld, \"zero_rows\": %lld, \"far_rows\": %lld, ",
					 (long long) census->rows[RPF_ROW_NULL],
					 (long long) census->rows[RPF_ROW_NO_DIRECTION],
					 (long long) census->rows[RPF_ROW_TOO_FAR]);
	appendStringInfo(json, "\"stranded_records\": %zu}", totals->stranded);
	return DirectFunctionCall1(jsonb_in, CStringGetDatum(json->data));
}

static void
report_index(RpfInspection *inspection)
{
	RpfIndex *index = inspection->index;
	RpfCensus *census;
	Totals totals;

	rpf_read_meta(index);
	census = rpf_take_census(index);
	totals = measure_forest(index, census);
	rpf_emit(inspection,
			 (Datum[]){ObjectIdGetDatum(RelationGetRelid(index->relation)),
					   Int32GetDatum(index->meta.version), Int32GetDatum(index->meta.dimensions),
					   Int32GetDatum(index->meta.trees), Int64GetDatum(rpf_census_rows(census)),
					   Int64GetDatum(totals.forest.leaves), Int32GetDatum(totals.forest.max_depth),
					   CStringGetTextDatum(rpf_kernels->name), describe(index, census, &totals)},
			 (bool[9]){[2] = index->meta.dimensions == 0});
}

PG_FUNCTION_INFO_V1(rpforest_info);
Datum
rpforest_info(PG_FUNCTION_ARGS)
{
	return rpf_inspect(fcinfo, RPF_MONITOR_PARTITIONS, 0, report_index);
}
