/*
 * A scan computes the metric itself, and never calls the operator. So it honours only an operator
 * that computes the same, and sorts as numbers do.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_am.h"
#include "catalog/pg_amop.h"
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

#include "am/opclass.h"

static const char *const metric_functions[] = {[RPF_METRIC_L2] = "rpforest_l2_distance",
											   [RPF_METRIC_COSINE] = "rpforest_cosine_distance",
											   [RPF_METRIC_IP] = "rpforest_negative_inner_product"};

bool
rpf_is_own_function(Oid function, const char *symbol)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	Datum source;
	bool is_null;
	bool is_own;

	if (!HeapTupleIsValid(tuple))
		return false;
	source = SysCacheGetAttr(PROCOID, tuple, Anum_pg_proc_prosrc, &is_null);
	is_own = ((Form_pg_proc) GETSTRUCT(tuple))->prolang == ClanguageId && !is_null &&
			 strcmp(TextDatumGetCString(source), symbol) == 0;
	ReleaseSysCache(tuple);
	return is_own;
}

/* The rest of a sentence that starts with the operator, or NULL if it is honoured. */
static const char *
member_problem(const FormData_pg_amop *member)
{
	Oid numeric_order = get_opclass_family(GetDefaultOpClass(FLOAT8OID, BTREE_AM_OID));
	int metric = member->amopstrategy;

	if (member->amoppurpose != AMOP_ORDER || member->amopsortfamily != numeric_order)
		return "is not declared FOR ORDER BY float_ops";
	if (member->amoplefttype != member->amoprighttype ||
		(member->amoplefttype != FLOAT4ARRAYOID && member->amoplefttype != FLOAT8ARRAYOID))
		return "is not on two real[] or two double precision[] values";
	if (metric < RPF_METRIC_L2 || metric > RPF_METRIC_IP)
		return "has an unknown strategy number";
	if (get_op_rettype(member->amopopr) != FLOAT8OID ||
		!rpf_is_own_function(get_opcode(member->amopopr), metric_functions[metric]))
		return psprintf("does not call %s, as strategy %d must", metric_functions[metric], metric);
	return NULL;
}

/* Returns a sentence on what is wrong with a class, or NULL, and then its metric. */
static const char *
class_problem(Oid class, RpfMetric *metric)
{
	CatCList *members =
		SearchSysCacheList1(AMOPSTRATEGY, ObjectIdGetDatum(get_opclass_family(class)));
	Oid type = get_opclass_input_type(class);
	const char *problem = NULL;
	int operators = 0;

	for (int i = 0; i < members->n_members && problem == NULL; i++)
	{
		Form_pg_amop member = (Form_pg_amop) GETSTRUCT(&members->members[i]->tuple);

		problem = member_problem(member);
		if (problem != NULL)
			problem = psprintf("Operator %s %s.", format_operator(member->amopopr), problem);
		else if (member->amoplefttype == type)
		{
			*metric = member->amopstrategy;
			operators++;
		}
	}
	ReleaseSysCacheList(members);
	if (problem == NULL && operators != 1)
		return psprintf("It needs one operator on %s, and has %d.", format_type_be(type),
						operators);
	return problem;
}

/* Returns the metric, or zero if the class is not valid and the level is below ERROR. */
static RpfMetric
check_class(Oid class, int level)
{
	RpfMetric metric = 0;
	const char *problem = class_problem(class, &metric);
	HeapTuple tuple;

	if (problem == NULL)
		return metric;
	tuple = SearchSysCacheCopy1(CLAOID, ObjectIdGetDatum(class));
	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator class %u", class);
	ereport(level, (errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
					errmsg("operator class \"%s\" is not valid for access method \"rpforest\"",
						   NameStr(((Form_pg_opclass) GETSTRUCT(tuple))->opcname)),
					errdetail("%s", problem)));
	return 0;
}

bool
rpf_validate_class(Oid class)
{
	return check_class(class, INFO) != 0;
}

RpfMetric
rpf_class_metric(Relation relation)
{
	return check_class(get_index_column_opclass(RelationGetRelid(relation), 1), ERROR);
}
