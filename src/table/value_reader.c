#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/syscache.h"

#include "table/columns.h"
#include "table/opclass.h"
#include "table/value_reader.h"

/* The last class that was looked up, since that takes a noticeable part of a short search. */
typedef struct KnownClass
{
	Oid family;
	Oid type;
	uint64 catalog_changes; /* before it was looked up, as one may arrive meanwhile */
	RpfValueReader reader;	/* only ever copied */
} KnownClass;

static KnownClass known;
static uint64 catalog_changes;

static void
count_catalog_change(Datum argument, int cache, uint32 hash)
{
	catalog_changes++;
}

void
rpf_watch_read_functions(void)
{
	CacheRegisterSyscacheCallback(AMPROCNUM, count_catalog_change, 0);
	CacheRegisterSyscacheCallback(PROCOID, count_catalog_change, 0);
}

/*
 * This asks the catalog, and not index_getprocinfo(). A backend never refreshes what that knows of
 * a class, so it would keep the functions of an ALTER EXTENSION UPDATE that was rolled back.
 */
static KnownClass
look_up_class(Oid family, Oid type)
{
	KnownClass class = {family, type, catalog_changes};
	Oid function = get_opfamily_proc(family, type, type, RPF_READ_FUNCTION);

	class.reader.has_function = OidIsValid(function);
	if (class.reader.has_function)
		fmgr_info_cxt(function, &class.reader.function, TopMemoryContext);
	class.reader.element_size = type == FLOAT8ARRAYOID ? sizeof(double) : sizeof(float);
	class.reader.pgvector = rpf_pgvector_type(family, type);
	if (class.reader.pgvector == NULL)
		return class;
	class.reader.element_size = class.reader.pgvector->element_size;
	fmgr_info_cxt(rpf_distance_function(family, type), &class.reader.distance, TopMemoryContext);
	return class;
}

void
rpf_init_value_reader(RpfValueReader *reader, Relation index)
{
	int column = rpf_vector_column(index);
	Oid family = index->rd_opfamily[column];
	Oid type = index->rd_opcintype[column];

	if (known.family != family || known.type != type || known.catalog_changes != catalog_changes)
		known = look_up_class(family, type);
	reader->has_function = known.reader.has_function;
	if (reader->has_function)
		fmgr_info_copy(&reader->function, &known.reader.function, CurrentMemoryContext);
	reader->element_size = known.reader.element_size;
	reader->pgvector = known.reader.pgvector;
	if (reader->pgvector != NULL)
		fmgr_info_copy(&reader->distance, &known.reader.distance, CurrentMemoryContext);
}

const RpfFault *
rpf_read_value(RpfValueReader *reader, Datum value, RpfVector *vector)
{
	if (!reader->has_function)
		return rpf_read_array(value, vector);
	return (const RpfFault *) DatumGetPointer(
		FunctionCall2(&reader->function, value, PointerGetDatum(vector)));
}

const RpfFault *
rpf_read_sound_value(RpfValueReader *reader, Datum value, int dimensions, RpfVector *vector)
{
	const RpfFault *fault = rpf_read_value(reader, value, vector);

	return fault != NULL ? fault : rpf_content_fault(vector, dimensions);
}
