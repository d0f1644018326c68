#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_am.h"
#include "catalog/pg_class.h"
#include "catalog/pg_index.h"
#include "utils/fmgroids.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "am/definition.h"
#include "table/columns.h"
#include "table/opclass.h"

static object_access_hook_type next_access_hook;

/* A copy of a catalog's row, or NULL. The caches do not show what the current command has added. */
static HeapTuple
read_new_row(Oid catalog_id, Oid index_id, AttrNumber column, Oid object)
{
	Relation catalog = table_open(catalog_id, AccessShareLock);
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple row;

	ScanKeyInit(&key, column, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(object));
	scan = systable_beginscan(catalog, index_id, true, SnapshotSelf, 1, &key);
	row = heap_copytuple(systable_getnext(scan));
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return row;
}

static bool
is_our_method(Oid method)
{
	HeapTuple row = SearchSysCache1(AMOID, ObjectIdGetDatum(method));
	Oid handler;

	if (!HeapTupleIsValid(row))
		return false;
	handler = ((Form_pg_am) GETSTRUCT(row))->amhandler;
	ReleaseSysCache(row);
	return rpf_is_own_function(handler, "rpforest_handler");
}

static bool
is_our_partitioned_index(Oid relation)
{
	HeapTuple row = read_new_row(RelationRelationId, ClassOidIndexId, Anum_pg_class_oid, relation);
	Form_pg_class class;
	bool is_ours;

	if (!HeapTupleIsValid(row))
		return false;
	class = (Form_pg_class) GETSTRUCT(row);
	is_ours = class->relkind == RELKIND_PARTITIONED_INDEX && is_our_method(class->relam);
	heap_freetuple(row);
	return is_ours;
}

static void
check_index(Oid index)
{
	HeapTuple row =
		read_new_row(IndexRelationId, IndexRelidIndexId, Anum_pg_index_indexrelid, index);
	oidvector *classes;
	bool is_null;

	if (!HeapTupleIsValid(row))
		elog(ERROR, "could not find the definition of index %u", index);
	classes = (oidvector *) DatumGetPointer(
		SysCacheGetAttr(INDEXRELID, row, Anum_pg_index_indclass, &is_null));
	rpf_check_column_classes(classes->values, classes->dim1);
	heap_freetuple(row);
}

/* CREATE INDEX loads the library before it makes the index, so the hook is always in time. */
static void
watch_object(ObjectAccessType access, Oid catalog, Oid object, int column, void *argument)
{
	if (next_access_hook != NULL)
		next_access_hook(access, catalog, object, column, argument);
	if (access == OAT_POST_CREATE && catalog == RelationRelationId && column == 0 &&
		is_our_partitioned_index(object))
		check_index(object);
}

void
rpf_check_new_indexes(void)
{
	next_access_hook = object_access_hook;
	object_access_hook = watch_object;
}
