#include "postgres.h"

#include "am/scan_report.h"

static RpfScanReport last;

void
rpf_remember_scan(const RpfScanReport *report)
{
	last = *report;
}

const RpfScanReport *
rpf_last_scan(void)
{
	return OidIsValid(last.index) ? &last : NULL;
}
