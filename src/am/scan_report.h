/* What a scan has done, for EXPLAIN and rpforest_last_scan(). */
#ifndef RPF_SCAN_REPORT_H
#define RPF_SCAN_REPORT_H

#include "search/counts.h"
#include "search/request.h"

typedef struct RpfScanReport
{
	Oid index;
	Oid user;			/* who ran it */
	RpfSearchGoal goal; /* as its last search took it */
	RpfSearchCounts counts;
} RpfScanReport;

extern void rpf_remember_scan(const RpfScanReport *report);

/* Of the backend's scans, the one that ended last; or NULL. */
extern const RpfScanReport *rpf_last_scan(void);

#endif
