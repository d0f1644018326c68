/* The callbacks of CREATE INDEX. build/phases.c does the work. */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/index.h"
#include "catalog/indexing.h"
#include "commands/progress.h"
#include "utils/syscache.h"

#include "am/am.h"
#include "am/options.h"
#include "am/statistics.h"
#include "build/build.h"
#include "forest/meta.h"
#include "table/columns.h"

char *
rpf_build_phase_name(int64 phase)
{
	switch (phase)
	{
		case PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE:
			return "initializing";
		case RPF_PHASE_SAMPLE:
			return "sampling rows";
		case RPF_PHASE_ENCODE:
			return "encoding rows";
		case RPF_PHASE_TREES:
			return "building trees";
		case RPF_PHASE_CALIBRATE:
			return "calibrating recall";
		default:
			return NULL;
	}
}

static void
create_meta(Relation relation, ForkNumber fork)
{
	RpfMeta meta;

	rpf_check_columns(relation);
	rpf_initial_meta(relation, &meta);
	rpf_create_meta(relation, fork, &meta);
}

/*
 * Keep older transactions from using the index. The server does that for a new index with a broken
 * HOT chain, but assumes that a rebuilt one holds every row that the old one did.
 */
static void
hide_from_older_snapshots(Relation relation, IndexInfo *info)
{
	Oid oid = RelationGetRelid(relation);
	Relation catalog;
	HeapTuple entry;

	info->ii_BrokenHotChain = true;
	if (!ReindexIsProcessingIndex(oid))
		return;
	catalog = table_open(IndexRelationId, RowExclusiveLock);
	entry = SearchSysCacheCopy1(INDEXRELID, ObjectIdGetDatum(oid));
	if (!HeapTupleIsValid(entry))
		elog(ERROR, "cache lookup failed for index %u", oid);
	((Form_pg_index) GETSTRUCT(entry))->indcheckxmin = true;
	CatalogTupleUpdate(catalog, &entry->t_self, entry);
	heap_freetuple(entry);
	table_close(catalog, RowExclusiveLock);
}

IndexBuildResult *
rpf_build(Relation heap, Relation relation, IndexInfo *info)
{
	IndexBuildResult *result = palloc0(sizeof(IndexBuildResult));
	RpfBuildTotals totals;

	if (RelationGetNumberOfBlocks(relation) != 0)
		elog(ERROR, "index \"%s\" already contains data", RelationGetRelationName(relation));
	create_meta(relation, MAIN_FORKNUM);
	totals = rpf_run_build(heap, relation, info->ii_Concurrent);

	info->ii_BrokenHotChain |= totals.has_broken_hot_chain;
	if (totals.lacks_dead_rows)
		hide_from_older_snapshots(relation, info);
	rpf_skip_expression_statistics(relation);
	if (!ReindexIsProcessingIndex(RelationGetRelid(relation)))
		rpf_advise_on_statistics(relation);
	result->heap_tuples = totals.heap_rows;
	for (int kind = 0; kind < RPF_ROW_KINDS; kind++)
		result->index_tuples += (double) totals.rows[kind];
	return result;
}

void
rpf_build_empty(Relation relation)
{
	create_meta(relation, INIT_FORKNUM);
}
