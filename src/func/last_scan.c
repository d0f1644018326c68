/* rpforest_last_scan(): what the backend's last index scan did. */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/tuplestore.h"

#include "am/scan_report.h"

/* A scan inside a SECURITY DEFINER function may have counted rows that the caller cannot see. */
PG_FUNCTION_INFO_V1(rpforest_last_scan);
Datum
rpforest_last_scan(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	const RpfScanReport *report = rpf_last_scan();
	const RpfSearchCounts *counts;
	bool has_probes;

	InitMaterializedSRF(fcinfo, 0);
	if (report == NULL || !has_privs_of_role(GetUserId(), report->user))
		return (Datum) 0;
	counts = &report->counts;
	has_probes = report->goal.probes > 0;
	tuplestore_putvalues(
		result->setResult, result->setDesc,
		(Datum[]){ObjectIdGetDatum(report->index), Float8GetDatum(report->goal.recall),
				  Int32GetDatum(report->goal.probes), Int64GetDatum(counts->searches),
				  Int64GetDatum(counts->leaves), Int64GetDatum(counts->excluded),
				  Int64GetDatum(counts->estimated), Int64GetDatum(counts->refined),
				  Int64GetDatum(counts->measured), Int64GetDatum(counts->filtered),
				  Int64GetDatum(counts->fallbacks)},
		(bool[11]){[1] = has_probes, [2] = !has_probes});
	return (Datum) 0;
}
