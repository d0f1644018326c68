/*
 * A scan orders most rows by bounds on the metric, without calling the operator. So it honours only
 * an operator whose rounding it knows, and that sorts as numbers do. Nor does it call the operators
 * of conditions.
 */
#include "postgres.h"

#include "access/amvalidate.h"
#include "access/htup_details.h"
#include "catalog/pg_am.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_amproc.h"
#include "catalog/pg_language.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "utils/builtins.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"
#include "utils/syscache.h"

#include "table/columns.h"
#include "table/comparisons.h"
#include "table/opclass.h"

StaticAssertDecl(RPF_STRATEGIES == RPF_CONTAINS, "the server must allow every strategy");

static const char *const distance_functions[RPF_METRICS] = {
	[RPF_METRIC_L2] = "rpforest_l2_distance",
	[RPF_METRIC_COSINE] = "rpforest_cosine_distance",
	[RPF_METRIC_IP] = "rpforest_negative_inner_product"};

/* For a class that does not name its metric. */
static const RpfMetric strategy_metrics[] = {RPF_METRIC_L2, RPF_METRIC_COSINE, RPF_METRIC_IP};

/* The symbol of a function in C; NULL for any other. */
static const char *
symbol_of(Oid function)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	const char *symbol = NULL;
	Datum source;
	bool is_null;

	if (!HeapTupleIsValid(tuple))
		return NULL;
	source = SysCacheGetAttr(PROCOID, tuple, Anum_pg_proc_prosrc, &is_null);
	if (((Form_pg_proc) GETSTRUCT(tuple))->prolang == ClanguageId && !is_null)
		symbol = TextDatumGetCString(source);
	ReleaseSysCache(tuple);
	return symbol;
}

bool
rpf_is_own_function(Oid function, const char *symbol)
{
	const char *found = symbol_of(function);

	return found != NULL && strcmp(found, symbol) == 0;
}

const RpfPgvectorType *
rpf_pgvector_type(Oid family, Oid type)
{
	Oid reader = get_opfamily_proc(family, type, type, RPF_READ_FUNCTION);

	if (rpf_is_own_function(reader, rpf_pgvector_vector.reader))
		return &rpf_pgvector_vector;
	return rpf_is_own_function(reader, rpf_pgvector_halfvec.reader) ? &rpf_pgvector_halfvec : NULL;
}

Oid
rpf_distance_function(Oid family, Oid type)
{
	for (int16 strategy = 1; strategy <= (int16) lengthof(strategy_metrics); strategy++)
	{
		Oid member = get_opfamily_member(family, type, type, strategy);

		if (OidIsValid(member))
			return get_opcode(member);
	}
	elog(ERROR, "operator family %u has no distance for type %u", family, type);
	pg_unreachable();
}

/* Returns false if the function names no metric that there is. */
static bool
call_metric_function(Oid function, RpfMetric *metric)
{
	const char *name = TextDatumGetCString(OidFunctionCall0(function));

	for (*metric = 0; *metric < RPF_METRICS; (*metric)++)
		if (strcmp(name, rpf_metric_name(*metric)) == 0)
			return true;
	return false;
}

/*
 * The rest of a sentence that starts with the function, or NULL if it is honoured. It must be in C
 * because it is called where no user code may run.
 */
static const char *
function_problem(const FormData_pg_amproc *member)
{
	Oid type = member->amproclefttype;
	RpfMetric metric;

	if (member->amprocrighttype != type)
		return "is declared for two types";
	if (symbol_of(member->amproc) == NULL)
		return "is not written in C";
	if (member->amprocnum == RPF_READ_FUNCTION)
		return check_amproc_signature(member->amproc, INTERNALOID, true, 2, 2, type, INTERNALOID)
				   ? NULL
				   : psprintf("does not have the signature (%s, internal) returns internal",
							  format_type_be(type));
	if (!check_amproc_signature(member->amproc, TEXTOID, true, 0, 0))
		return "does not have the signature () returns text";
	return call_metric_function(member->amproc, &metric) ? NULL : "names an unknown metric";
}

static const char *
functions_problem(Oid family)
{
	CatCList *members = SearchSysCacheList1(AMPROCNUM, ObjectIdGetDatum(family));
	const char *problem = NULL;

	for (int i = 0; i < members->n_members && problem == NULL; i++)
	{
		Form_pg_amproc member = (Form_pg_amproc) GETSTRUCT(&members->members[i]->tuple);

		problem = function_problem(member);
		if (problem != NULL)
			problem = psprintf("Support function %d, %s, %s.", member->amprocnum,
							   format_procedure(member->amproc), problem);
	}
	ReleaseSysCacheList(members);
	return problem;
}

/* The same for an operator, and then its metric. The family's functions must have passed. */
static const char *
operator_problem(const FormData_pg_amop *member, RpfMetric *metric)
{
	Oid numeric_order = get_opclass_family(GetDefaultOpClass(FLOAT8OID, BTREE_AM_OID));
	Oid type = member->amoplefttype;
	Oid metric_function = get_opfamily_proc(member->amopfamily, type, type, RPF_METRIC_FUNCTION);
	const RpfPgvectorType *pgvector = rpf_pgvector_type(member->amopfamily, type);
	const char *const *symbols = pgvector != NULL ? pgvector->distances : distance_functions;
	bool is_array = type == FLOAT4ARRAYOID || type == FLOAT8ARRAYOID;

	if (member->amoppurpose != AMOP_ORDER || member->amopsortfamily != numeric_order)
		return "is not declared FOR ORDER BY float_ops";
	if (type != member->amoprighttype || is_array == (pgvector != NULL))
		return pgvector != NULL ? psprintf("is not on two values of pgvector's %s", pgvector->name)
								: "is not on two real[] or two double precision[] values";
	if (member->amopstrategy < 1 || member->amopstrategy > (int) lengthof(strategy_metrics))
		return "has an unknown strategy number";
	if (!OidIsValid(metric_function) || !call_metric_function(metric_function, metric))
		*metric = strategy_metrics[member->amopstrategy - 1];
	if (get_op_rettype(member->amopopr) == FLOAT8OID &&
		rpf_is_own_function(get_opcode(member->amopopr), symbols[*metric]))
		return NULL;
	return psprintf("does not call %s, as %s must", symbols[*metric],
					OidIsValid(metric_function) ? psprintf("metric %s", rpf_metric_name(*metric))
												: psprintf("strategy %d", member->amopstrategy));
}

/* Returns a sentence on what is wrong with a vector's class, or NULL, and then its metric. */
static const char *
vector_class_problem(Oid class, RpfMetric *metric)
{
	Oid family = get_opclass_family(class);
	Oid type = get_opclass_input_type(class);
	const char *problem = functions_problem(family);
	CatCList *members = SearchSysCacheList1(AMOPSTRATEGY, ObjectIdGetDatum(family));
	int operators = 0;

	for (int i = 0; i < members->n_members && problem == NULL; i++)
	{
		Form_pg_amop member = (Form_pg_amop) GETSTRUCT(&members->members[i]->tuple);
		RpfMetric member_metric = 0;

		problem = operator_problem(member, &member_metric);
		if (problem != NULL)
			problem = psprintf("Operator %s %s.", format_operator(member->amopopr), problem);
		else if (member->amoplefttype == type)
		{
			*metric = member_metric;
			operators++;
		}
	}
	ReleaseSysCacheList(members);
	if (problem == NULL && operators != 1)
		return psprintf("It needs one operator on %s, and has %d.", format_type_be(type),
						operators);
	return problem;
}

/* The same for the class of a column beside the vector. */
static const char *
column_class_problem(Oid class)
{
	Datum family = ObjectIdGetDatum(get_opclass_family(class));
	CatCList *functions = SearchSysCacheList1(AMPROCNUM, family);
	CatCList *members = SearchSysCacheList1(AMOPSTRATEGY, family);
	const char *problem = NULL;

	for (int i = 0; i < members->n_members && problem == NULL; i++)
	{
		Form_pg_amop member = (Form_pg_amop) GETSTRUCT(&members->members[i]->tuple);

		if (member->amoppurpose != AMOP_SEARCH)
			problem = psprintf("Operator %s is for ORDER BY, but type %s cannot be a vector.",
							   format_operator(member->amopopr),
							   format_type_be(get_opclass_input_type(class)));
		else if (!rpf_is_known_comparison(member->amoplefttype, member->amoprighttype,
										  member->amopstrategy, get_opcode(member->amopopr)))
			problem = psprintf("Operator %s is not the built-in one that strategy %d stands for.",
							   format_operator(member->amopopr), member->amopstrategy);
	}
	if (problem == NULL && functions->n_members > 0)
		problem = "Only the class of a vector can have support functions.";
	ReleaseSysCacheList(members);
	ReleaseSysCacheList(functions);
	return problem;
}

/* Returns false if the class is not valid and the level is below ERROR. */
static bool
check_class(Oid class, int level, RpfMetric *metric)
{
	const char *problem = rpf_column_type(get_opclass_input_type(class)) != NULL
							  ? column_class_problem(class)
							  : vector_class_problem(class, metric);
	HeapTuple tuple;

	if (problem == NULL)
		return true;
	tuple = SearchSysCacheCopy1(CLAOID, ObjectIdGetDatum(class));
	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator class %u", class);
	ereport(level, (errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
					errmsg("operator class \"%s\" is not valid for access method \"rpforest\"",
						   NameStr(((Form_pg_opclass) GETSTRUCT(tuple))->opcname)),
					errdetail("%s", problem)));
	return false;
}

void
rpf_require_valid_class(Oid class)
{
	RpfMetric metric;

	check_class(class, ERROR, &metric);
}

bool
rpf_validate_class(Oid class)
{
	RpfMetric metric;

	return check_class(class, INFO, &metric);
}

RpfMetric
rpf_class_metric(Relation index)
{
	int column = rpf_vector_column(index);
	RpfMetric metric = 0;

	check_class(get_index_column_opclass(RelationGetRelid(index), column + 1), ERROR, &metric);
	return metric;
}
