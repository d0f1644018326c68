/* How far a backend's join has come, for other backends to see. */
#ifndef RPF_PROGRESS_H
#define RPF_PROGRESS_H

#include "utils/backend_status.h"

typedef struct RpfJoinProgress
{
	Oid index;
	int64 done;
	int64 total; /* zero until the queries have been counted */
} RpfJoinProgress;

extern void rpf_show_progress(RpfJoinProgress progress);

/* Due when the join ends, also by an error. It has the form of a callback for that. */
extern void rpf_hide_progress(int code, Datum argument);

/* Returns false if the backend has no join under way. */
extern bool rpf_read_progress(const PgBackendStatus *backend, RpfJoinProgress *progress);

#endif
