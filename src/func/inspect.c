#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "catalog/pg_authid.h"
#include "catalog/pg_class.h"
#include "catalog/pg_inherits.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "storage/predicate.h"
#include "utils/acl.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"
#include "utils/snapmgr.h"
#include "utils/tuplestore.h"

#include "am/am.h"
#include "compat.h"
#include "forest/meta.h"
#include "func/inspect.h"

#define MAX_RESULT_COLUMNS 32

/* The table is locked before its index, as everywhere else. */
static Relation
open_index(Oid oid, LOCKMODE mode, Relation *heap)
{
	Oid table = IndexGetRelation(oid, true);
	Relation relation;

	if (!OidIsValid(table) && get_rel_name(oid) == NULL)
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_TABLE),
						errmsg("index with OID %u does not exist", oid)));
	if (!OidIsValid(table))
		ereport(ERROR, (errcode(ERRCODE_WRONG_OBJECT_TYPE),
						errmsg("\"%s\" is not an rpforest index", get_rel_name(oid))));
	*heap = table_open(table, mode);
	relation = index_open(oid, mode);
	if (relation->rd_index->indrelid != table ||
		GetIndexAmRoutineByAmId(relation->rd_rel->relam, false)->ambuild != rpf_build)
		ereport(ERROR,
				(errcode(ERRCODE_WRONG_OBJECT_TYPE),
				 errmsg("\"%s\" is not an rpforest index", RelationGetRelationName(relation))));
	return relation;
}

static void
check_caller(Relation heap, Relation relation, RpfAccess access, bool has_hidden_rows)
{
	Oid table = RelationGetRelid(heap);

	if (access == RPF_OWN_PARTITIONS && !rpf_owns_relation(table, GetUserId()))
		aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_INDEX, RelationGetRelationName(relation));
	if (access == RPF_OWN_PARTITIONS || (access == RPF_MONITOR_PARTITIONS &&
										 has_privs_of_role(GetUserId(), ROLE_PG_STAT_SCAN_TABLES)))
		return;
	if (pg_class_aclcheck(table, GetUserId(), ACL_SELECT) != ACLCHECK_OK)
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_TABLE, RelationGetRelationName(heap));
	if (has_hidden_rows)
		ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
						errmsg("cannot inspect index \"%s\"", RelationGetRelationName(relation)),
						errdetail("Row-level security on table \"%s\" applies to the current user.",
								  RelationGetRelationName(heap))));
}

/* Such an index lacks rows that were dead when it was built, which only a later snapshot shows. */
static bool
may_lack_rows(Relation relation, Snapshot snapshot)
{
	TransactionId builder = HeapTupleHeaderGetXmin(relation->rd_indextuple->t_data);

	if (!relation->rd_index->indcheckxmin)
		return false;
	if (TransactionIdIsCurrentTransactionId(builder))
		return IsolationUsesXactSnapshot();
	return XidInMVCCSnapshot(builder, snapshot);
}

static void
check_usable(Relation relation, Snapshot snapshot)
{
	const char *reason = NULL;

	if (!relation->rd_index->indisvalid)
		reason = "The index is not valid.";
	else if (RELATION_IS_OTHER_TEMP(relation))
		reason = "The index belongs to another session's temporary table.";
	else if (!RelationIsPermanent(relation) && RecoveryInProgress())
		reason = "Unlogged indexes cannot be read during recovery.";
	else if (may_lack_rows(relation, snapshot))
		reason = "The index is newer than the transaction's snapshot.";
	if (reason != NULL)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("cannot inspect index \"%s\"", RelationGetRelationName(relation)),
						errdetail("%s", reason)));
}

/*
 * The index's expression is the owner's code, but the caller's search_path can put the caller's
 * code inside it. So it runs with the lesser rights: the owner's if the caller has those too, which
 * protects a superuser from the owner, and otherwise the caller's own.
 */
static Oid
user_for_expressions(Relation heap)
{
	Oid owner = heap->rd_rel->relowner;

	return has_privs_of_role(GetUserId(), owner) ? owner : GetUserId();
}

static void
visit_restricted(RpfInspection *inspection, Relation relation, size_t cache_bytes,
				 void (*visit)(RpfInspection *inspection))
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest inspection", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Oid user;
	int security;
	int nesting;

	GetUserIdAndSecContext(&user, &security);
	SetUserIdAndSecContext(user_for_expressions(inspection->heap),
						   security | SECURITY_RESTRICTED_OPERATION);
	nesting = NewGUCNestLevel();
	rpf_restrict_search_path();

	/* As index_beginscan() does, so that SERIALIZABLE sees a later insert as a conflict. */
	PredicateLockRelation(relation, inspection->snapshot);
	inspection->index = rpf_attach(relation);
	inspection->reader =
		rpf_table_reader(inspection->heap, relation, inspection->snapshot, cache_bytes);
	inspection->search = rpf_search_create(inspection->index, inspection->reader);
	visit(inspection);
	rpf_search_end(inspection->search);
	rpf_table_close(inspection->reader);
	rpf_unpin_page(&inspection->index->pager);

	AtEOXact_GUC(false, nesting);
	SetUserIdAndSecContext(user, security);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}

/* The named table's privileges and policies count, as in a query on a partitioned table. */
static List *
indexes_to_visit(RpfInspection *inspection, Oid oid, RpfAccess access)
{
	Relation heap;
	Relation relation = open_index(oid, AccessShareLock, &heap);
	bool is_partitioned = relation->rd_rel->relkind == RELKIND_PARTITIONED_INDEX;

	inspection->has_hidden_rows =
		check_enable_rls(RelationGetRelid(heap), InvalidOid, true) == RLS_ENABLED;
	check_caller(heap, relation, access, inspection->has_hidden_rows);
	check_usable(relation, inspection->snapshot);
	if (is_partitioned && access == RPF_READ_ONE)
		ereport(
			ERROR,
			(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			 errmsg("\"%s\" is a partitioned index", RelationGetRelationName(relation)),
			 errhint(
				 "Name one partition's index, or join the table to itself with LATERAL (SELECT ... ORDER BY distance LIMIT k).")));
	index_close(relation, NoLock);
	table_close(heap, NoLock);
	return is_partitioned ? find_all_inheritors(oid, NoLock, NULL) : list_make1_oid(oid);
}

Datum
rpf_inspect(FunctionCallInfo fcinfo, RpfAccess access, size_t cache_bytes,
			void (*visit)(RpfInspection *inspection))
{
	RpfInspection inspection = {.call = fcinfo, .snapshot = GetActiveSnapshot()};
	List *indexes;
	ListCell *cell;

	InitMaterializedSRF(fcinfo, 0);
	if (PG_ARGISNULL(0))
		return (Datum) 0;
	indexes = indexes_to_visit(&inspection, PG_GETARG_OID(0), access);
	foreach(cell, indexes)
	{
		Relation relation = open_index(lfirst_oid(cell), AccessShareLock, &inspection.heap);

		check_usable(relation, inspection.snapshot);
		if (relation->rd_rel->relkind == RELKIND_INDEX)
			visit_restricted(&inspection, relation, cache_bytes, visit);
		index_close(relation, NoLock);
		table_close(inspection.heap, NoLock);
	}
	return (Datum) 0;
}

void
rpf_emit(const RpfInspection *inspection, Datum *values, bool *nulls)
{
	ReturnSetInfo *result = (ReturnSetInfo *) inspection->call->resultinfo;
	bool no_nulls[MAX_RESULT_COLUMNS] = {false};

	Assert(result->setDesc->natts <= MAX_RESULT_COLUMNS);

	tuplestore_putvalues(result->setResult, result->setDesc, values,
						 nulls != NULL ? nulls : no_nulls);
}

int
rpf_positive_argument(FunctionCallInfo fcinfo, int position, const char *name)
{
	if (PG_ARGISNULL(position))
		ereport(ERROR, (errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
						errmsg("expected %s to be at least 1, found NULL", name)));
	if (PG_GETARG_INT32(position) < 1)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("expected %s to be at least 1, found %d", name,
							   PG_GETARG_INT32(position))));
	return PG_GETARG_INT32(position);
}
