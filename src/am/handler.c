/* The library's entry point, and the access method's description. */
#include "postgres.h"

#include "access/genam.h"
#include "commands/vacuum.h"

#include "am/am.h"
#include "am/definition.h"
#include "am/explain.h"
#include "am/options.h"
#include "am/paths.h"
#include "am/unused_distance.h"
#include "compat.h"
#include "table/columns.h"
#include "table/opclass.h"
#include "table/plan_node.h"
#include "table/value_reader.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void); /* NOLINT(readability-redundant-declaration): 15 has none */

void
_PG_init(void)
{
	rpf_register_options();
	rpf_watch_queries();
	rpf_watch_read_functions();
	rpf_skip_unused_distances();
	rpf_add_paths();
	rpf_check_new_indexes();
	rpf_explain_scans();
}

/* The server works out every other property itself. */
static bool
report_property(Oid index, int column, IndexAMProperty property, const char *name, bool *value,
				bool *is_null)
{
	Relation relation;

	if (property != AMPROP_DISTANCE_ORDERABLE || column == 0)
		return false;
	relation = index_open(index, AccessShareLock);
	*value = column == 1 + rpf_vector_column(relation);
	index_close(relation, AccessShareLock);
	return true;
}

PG_FUNCTION_INFO_V1(rpforest_handler);
Datum
rpforest_handler(PG_FUNCTION_ARGS)
{
	IndexAmRoutine *routine = rpf_routine_to_fill();

	routine->amstrategies = RPF_STRATEGIES;
	routine->amsupport = RPF_SUPPORT_FUNCTIONS;
	routine->amcanorderbyop = true;
	routine->amoptionalkey = true;
	routine->amcanmulticol = true;
	routine->amsearcharray = true;
	routine->amsearchnulls = true;
	routine->amusemaintenanceworkmem = true;
	routine->amparallelvacuumoptions = VACUUM_OPTION_NO_PARALLEL;
	rpf_declare_parallel_build(routine);

	routine->ambuild = rpf_build;
	routine->ambuildempty = rpf_build_empty;
	routine->ambuildphasename = rpf_build_phase_name;
	routine->aminsert = rpf_insert;
	routine->ambulkdelete = rpf_bulk_delete;
	routine->amvacuumcleanup = rpf_vacuum_cleanup;
	routine->amcostestimate = rpf_cost_estimate;
	routine->amoptions = rpf_parse_options;
	routine->amproperty = report_property;
	routine->amvalidate = rpf_validate_class;
	routine->ambeginscan = rpf_begin_scan;
	routine->amrescan = rpf_rescan;
	routine->amgettuple = rpf_get_tuple;
	routine->amendscan = rpf_end_scan;
	PG_RETURN_POINTER(routine);
}
