#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/indexing.h"
#include "catalog/pg_attribute.h"
#include "commands/vacuum.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "am/statistics.h"
#include "forest/meta.h"
#include "table/columns.h"

/* ANALYZE samples so many rows for each unit of the target. */
#define ROWS_PER_TARGET 300

/* It takes up to a second over so many elements. */
#define MANY_ELEMENTS 2e6

/* NULL unless the target is the default, which is -1 before PostgreSQL 17 and NULL since. */
static HeapTuple
column_with_default_target(Oid relation, AttrNumber column)
{
	HeapTuple entry = SearchSysCacheCopyAttNum(relation, column);
	Datum target;
	bool is_null;

	if (!HeapTupleIsValid(entry))
		return NULL;
	target = SysCacheGetAttr(ATTNUM, entry, Anum_pg_attribute_attstattarget, &is_null);
	return is_null || DatumGetInt16(target) < 0 ? entry : NULL;
}

void
rpf_skip_expression_statistics(Relation index)
{
	int column = rpf_vector_column(index);
	Relation catalog;
	HeapTuple entry;

	if (index->rd_index->indkey.values[column] != 0 || !type_is_array(index->rd_opcintype[column]))
		return;
	entry = column_with_default_target(RelationGetRelid(index), (AttrNumber) (column + 1));
	if (entry == NULL)
		return;
	catalog = table_open(AttributeRelationId, RowExclusiveLock);
	entry = heap_modify_tuple_by_cols(entry, RelationGetDescr(catalog), 1,
									  (int[]){Anum_pg_attribute_attstattarget},
									  (Datum[]){Int16GetDatum(0)}, (bool[]){false});
	CatalogTupleUpdate(catalog, &entry->t_self, entry);
	table_close(catalog, RowExclusiveLock);
}

static double
sampled_elements(Relation relation)
{
	RpfIndex *index = rpf_open(relation);
	double rows = (double) rpf_rows_held(&index->meta);

	rpf_unpin_page(&index->pager);
	return Min(rows, ROWS_PER_TARGET * default_statistics_target) * index->meta.dimensions;
}

void
rpf_advise_on_statistics(Relation index)
{
	Oid table = index->rd_index->indrelid;
	AttrNumber column = index->rd_index->indkey.values[rpf_vector_column(index)];
	const char *name;

	if (column == 0 || !type_is_array_domain(get_atttype(table, column)) ||
		column_with_default_target(table, column) == NULL ||
		sampled_elements(index) < MANY_ELEMENTS)
		return;
	name = get_attname(table, column, false);
	ereport(NOTICE,
			(errmsg("ANALYZE is slow on column \"%s\" of table \"%s\"", name, get_rel_name(table)),
			 errdetail("It gathers statistics on each element, which a search does not need."),
			 errhint("Run ALTER TABLE %s ALTER %s SET STATISTICS 0.",
					 quote_qualified_identifier(get_namespace_name(RelationGetNamespace(index)),
												get_rel_name(table)),
					 quote_identifier(name))));
}
