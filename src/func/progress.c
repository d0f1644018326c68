/* rpforest_progress(): the graphs and searches that backends of this database are working on. */
#include "postgres.h"

#include "catalog/pg_authid.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/tuplestore.h"

#include "compat.h"
#include "join/progress.h"

/* As in the server's own views of progress, only the pid is shown to other roles. */
PG_FUNCTION_INFO_V1(rpforest_progress);
Datum
rpforest_progress(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	int backends = pgstat_fetch_stat_numbackends();

	InitMaterializedSRF(fcinfo, 0);
	for (int number = 1; number <= backends; number++)
	{
		const PgBackendStatus *backend = &rpf_backend_by_number(number)->backendStatus;
		RpfJoinProgress progress;
		bool is_hidden;

		if (backend->st_databaseid != MyDatabaseId || !rpf_read_progress(backend, &progress))
			continue;
		is_hidden = !has_privs_of_role(GetUserId(), ROLE_PG_READ_ALL_STATS) &&
					!has_privs_of_role(GetUserId(), backend->st_userid);
		tuplestore_putvalues(result->setResult, result->setDesc,
							 (Datum[]){Int32GetDatum(backend->st_procpid),
									   ObjectIdGetDatum(progress.index),
									   Int64GetDatum(progress.done), Int64GetDatum(progress.total)},
							 (bool[]){false, is_hidden, is_hidden, is_hidden});
	}
	return (Datum) 0;
}
