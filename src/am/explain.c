#include "postgres.h"

#include <math.h>

#include "access/relscan.h"

#include "am/am.h"
#include "am/explain.h"
#include "compat.h"

#if RPF_SERVER_HAS_EXPLAIN_HOOK

#include "commands/explain.h"
#include "commands/explain_format.h"
#include "commands/explain_state.h"

static explain_per_node_hook_type next_hook;

/* As the server does, text leaves out what is rarely anything but zero. */
static void
explain_rare_count(const char *label, int64 count, ExplainState *state)
{
	if (count > 0 || state->format != EXPLAIN_FORMAT_TEXT)
		ExplainPropertyInteger(label, NULL, count, state);
}

static void
explain_report(const RpfScanReport *report, ExplainState *state)
{
	const RpfSearchCounts *counts = &report->counts;
	int digits = 2;

	while (digits < 6 &&
		   rint(report->goal.recall * pow(10, digits)) / pow(10, digits) != report->goal.recall)
		digits++;
	if (report->goal.probes > 0)
		ExplainPropertyInteger("Probes", NULL, report->goal.probes, state);
	else
		ExplainPropertyFloat("Recall", NULL, report->goal.recall, digits, state);
	ExplainPropertyInteger("Leaves", NULL, counts->leaves, state);
	explain_rare_count("Rows Excluded", counts->excluded, state);
	ExplainPropertyInteger("Rows Estimated", NULL, counts->estimated, state);
	ExplainPropertyInteger("Rows Refined", NULL, counts->refined, state);
	ExplainPropertyInteger("Rows Measured", NULL, counts->measured, state);
	ExplainPropertyInteger("Rows Filtered", NULL, counts->filtered, state);
	explain_rare_count("Fallbacks", counts->fallbacks, state);
}

static void
explain_node(PlanState *node, List *ancestors, const char *relationship, const char *name,
			 ExplainState *state)
{
	IndexScanDesc scan = IsA(node, IndexScanState) ? ((IndexScanState *) node)->iss_ScanDesc : NULL;
	RpfScanReport report;

	if (next_hook != NULL)
		next_hook(node, ancestors, relationship, name, state);
	if (state->analyze && scan != NULL &&
		scan->indexRelation->rd_indam->amgettuple == rpf_get_tuple &&
		rpf_report_scan(scan, &report))
		explain_report(&report, state);
}

void
rpf_explain_scans(void)
{
	next_hook = explain_per_node_hook;
	explain_per_node_hook = explain_node;
}

#else

void
rpf_explain_scans(void)
{
}

#endif
