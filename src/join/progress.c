/*
 * The server has no kind of progress for extensions, and a join may run inside a COPY that reports
 * its own. So this claims no command, and uses the last three of a backend's counters, which none
 * of the server's commands do. The first has the backend's pid beside the index, as a new backend
 * inherits the counters of the one before it.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/backend_progress.h"

#include "join/progress.h"

enum
{
	COUNTER_MARK = PGSTAT_NUM_PROGRESS_PARAM - 3,
	COUNTER_DONE,
	COUNTER_TOTAL
};

void
rpf_show_progress(RpfJoinProgress progress)
{
	const int counters[] = {COUNTER_MARK, COUNTER_DONE, COUNTER_TOTAL};
	const int64 values[] = {(int64) MyProcPid << 32 | progress.index, progress.done,
							progress.total};

	pgstat_progress_update_multi_param(lengthof(counters), counters, values);
}

void
rpf_hide_progress(int code, Datum argument)
{
	pgstat_progress_update_param(COUNTER_MARK, 0);
}

bool
rpf_read_progress(const PgBackendStatus *backend, RpfJoinProgress *progress)
{
	const int64 *counters = backend->st_progress_param;

	*progress = (RpfJoinProgress){(Oid) counters[COUNTER_MARK], counters[COUNTER_DONE],
								  counters[COUNTER_TOTAL]};
	return counters[COUNTER_MARK] >> 32 == backend->st_procpid;
}
