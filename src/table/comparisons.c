#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_enum.h"
#include "catalog/pg_type.h"
#include "utils/float.h"
#include "utils/fmgroids.h"
#include "utils/syscache.h"

#include "table/comparisons.h"
#include "table/placement.h"

typedef struct Operators
{
	Oid left;
	Oid right;
	Oid functions[RPF_CONTAINS]; /* by strategy */
} Operators;

#define ORDERED(prefix, suffix)                                                                    \
	{                                                                                              \
		prefix##LT##suffix, prefix##LE##suffix, prefix##EQ##suffix, prefix##GE##suffix,            \
			prefix##GT##suffix                                                                     \
	}

static const Operators known_operators[] = {
	{INT4OID, INT4OID, ORDERED(F_INT4, )},
	{INT4OID, INT8OID, ORDERED(F_INT48, )},
	{INT4OID, INT2OID, ORDERED(F_INT42, )},
	{INT8OID, INT4OID, ORDERED(F_INT84, )},
	{INT8OID, INT8OID, ORDERED(F_INT8, )},
	{INT8OID, INT2OID, ORDERED(F_INT82, )},
	{INT2OID, INT4OID, ORDERED(F_INT24, )},
	{INT2OID, INT8OID, ORDERED(F_INT28, )},
	{INT2OID, INT2OID, ORDERED(F_INT2, )},
	{TEXTOID, TEXTOID, {[RPF_EQUAL - 1] = F_TEXTEQ}},
	{UUIDOID, UUIDOID, ORDERED(F_UUID_, )},
	{BOOLOID, BOOLOID, ORDERED(F_BOOL, )},
	{ANYENUMOID, ANYENUMOID, ORDERED(F_ENUM_, )},
	{DATEOID, DATEOID, ORDERED(F_DATE_, )},
	{DATEOID, TIMESTAMPOID, ORDERED(F_DATE_, _TIMESTAMP)},
	{DATEOID, TIMESTAMPTZOID, ORDERED(F_DATE_, _TIMESTAMPTZ)},
	{TIMESTAMPOID, DATEOID, ORDERED(F_TIMESTAMP_, _DATE)},
	{TIMESTAMPOID, TIMESTAMPOID, ORDERED(F_TIMESTAMP_, )},
	{TIMESTAMPOID, TIMESTAMPTZOID, ORDERED(F_TIMESTAMP_, _TIMESTAMPTZ)},
	{TIMESTAMPTZOID, DATEOID, ORDERED(F_TIMESTAMPTZ_, _DATE)},
	{TIMESTAMPTZOID, TIMESTAMPOID, ORDERED(F_TIMESTAMPTZ_, _TIMESTAMP)},
	{TIMESTAMPTZOID, TIMESTAMPTZOID, ORDERED(F_TIMESTAMPTZ_, )},
	{FLOAT4OID, FLOAT4OID, ORDERED(F_FLOAT4, )},
	{FLOAT4OID, FLOAT8OID, ORDERED(F_FLOAT48, )},
	{FLOAT8OID, FLOAT4OID, ORDERED(F_FLOAT84, )},
	{FLOAT8OID, FLOAT8OID, ORDERED(F_FLOAT8, )},
	{ANYARRAYOID,
	 ANYARRAYOID,
	 {[RPF_OVERLAPS - 1] = F_ARRAYOVERLAP, [RPF_CONTAINS - 1] = F_ARRAYCONTAINS}},
};

bool
rpf_is_known_comparison(Oid left, Oid right, int strategy, Oid function)
{
	if (strategy < RPF_LESS || strategy > RPF_CONTAINS || !OidIsValid(function))
		return false;
	for (size_t i = 0; i < lengthof(known_operators); i++)
		if (known_operators[i].left == left && known_operators[i].right == right)
			return known_operators[i].functions[strategy - 1] == function;
	return false;
}

/* Returns false if no ordinal satisfies the comparison. The range may be empty all the same. */
static bool
satisfying_range(const RpfColumnType *type, RpfStrategy strategy, RpfPlace place, RpfRange *range)
{
	bool wants_lower = strategy < RPF_EQUAL;
	bool wants_higher = strategy > RPF_EQUAL;

	range->low = wants_lower ? rpf_lowest_ordinal(type) : place.ceiling;
	range->high = wants_higher ? rpf_highest_ordinal(type) : place.floor;
	if (strategy == RPF_LESS && !place.is_vague)
	{
		range->high = place.ceiling;
		return rpf_step_ordinal(type, &range->high, -1);
	}
	if (strategy == RPF_GREATER && !place.is_vague)
	{
		range->low = place.floor;
		return rpf_step_ordinal(type, &range->low, 1);
	}
	return true;
}

/*
 * The rows of pg_enum for the type that has a label. A cached list could lack a new label whose
 * rows the statement's snapshot sees, so this reads the catalog.
 */
static List *
labels_beside(Datum label)
{
	HeapTuple tuple = SearchSysCache1(ENUMOID, label);
	List *labels = NIL;
	Relation catalog;
	SysScanDesc scan;
	ScanKeyData key;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for enum value %u", DatumGetObjectId(label));
	ScanKeyInit(&key, Anum_pg_enum_enumtypid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(((Form_pg_enum) GETSTRUCT(tuple))->enumtypid));
	ReleaseSysCache(tuple);

	catalog = table_open(EnumRelationId, AccessShareLock);
	scan = systable_beginscan(catalog, EnumTypIdSortOrderIndexId, true, NULL, 1, &key);
	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
		labels = lappend(labels, GETSTRUCT(heap_copytuple(tuple)));
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return labels;
}

static bool
is_argument(const RpfComparison *comparison, Oid label)
{
	for (int i = 0; i < comparison->arguments.count; i++)
		if (DatumGetObjectId(comparison->arguments.values[i]) == label)
			return true;
	return false;
}

/* The OIDs of an enum are not in its order, so an inequality becomes a list of labels. */
static RpfValueSet
satisfying_labels(const RpfComparison *comparison)
{
	RpfStrategy strategy = comparison->strategy;
	bool is_strict = strategy == RPF_LESS || strategy == RPF_GREATER;
	float4 sign = strategy < RPF_EQUAL ? 1 : -1;
	List *labels = labels_beside(comparison->arguments.values[0]);
	RpfRange *ranges = palloc(list_length(labels) * sizeof(RpfRange));
	float4 loosest = -get_float4_infinity();
	int count = 0;
	ListCell *cell;

	foreach(cell, labels)
	{
		Form_pg_enum label = lfirst(cell);

		if (is_argument(comparison, label->oid))
			loosest = Max(loosest, sign * label->enumsortorder);
	}
	foreach(cell, labels)
	{
		Form_pg_enum label = lfirst(cell);
		float4 order = sign * label->enumsortorder;
		RpfOrdinal ordinal = rpf_ordinal(ANYENUMOID, InvalidOid, ObjectIdGetDatum(label->oid));

		if (is_strict ? order < loosest : order <= loosest)
			ranges[count++] = (RpfRange){ordinal, ordinal};
	}
	return rpf_unite_ranges(ranges, count);
}

RpfValueSet
rpf_satisfying_values(const RpfComparison *comparison, bool *is_lossy)
{
	const RpfColumnType *type = comparison->type;
	const RpfElements *arguments = &comparison->arguments;
	RpfRange *ranges;
	int count = 0;

	if (type->oid == ANYENUMOID && comparison->strategy != RPF_EQUAL && arguments->count > 0)
		return satisfying_labels(comparison);
	ranges = palloc(arguments->count * sizeof(RpfRange));
	for (int i = 0; i < arguments->count; i++)
	{
		RpfPlace place = rpf_place_argument(type->oid, comparison->collation,
											comparison->argument_type, arguments->values[i]);

		*is_lossy |= place.is_vague;
		if (satisfying_range(type, comparison->strategy, place, &ranges[count]))
			count++;
	}
	return rpf_unite_ranges(ranges, count);
}
