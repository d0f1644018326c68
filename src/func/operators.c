/* The distance operators. */
#include "postgres.h"

#include "fmgr.h"
#include "nodes/supportnodes.h"

#include "am/distance_cost.h"
#include "func/conversion.h"
#include "table/recent_arrays.h"
#include "table/vector.h"

static Datum
distance(FunctionCallInfo fcinfo, RpfMetric metric)
{
	RpfVector left = rpf_vector(rpf_recent_array(PG_GETARG_DATUM(0)));
	RpfVector right = rpf_vector(rpf_recent_array(PG_GETARG_DATUM(1)));

	PG_RETURN_FLOAT8(rpf_checked_distance(metric, &left, &right));
}

PG_FUNCTION_INFO_V1(rpforest_l2_distance);
Datum
rpforest_l2_distance(PG_FUNCTION_ARGS)
{
	return distance(fcinfo, RPF_METRIC_L2);
}

PG_FUNCTION_INFO_V1(rpforest_cosine_distance);
Datum
rpforest_cosine_distance(PG_FUNCTION_ARGS)
{
	return distance(fcinfo, RPF_METRIC_COSINE);
}

PG_FUNCTION_INFO_V1(rpforest_negative_inner_product);
Datum
rpforest_negative_inner_product(PG_FUNCTION_ARGS)
{
	return distance(fcinfo, RPF_METRIC_IP);
}

PG_FUNCTION_INFO_V1(rpforest_distance_support);
Datum
rpforest_distance_support(PG_FUNCTION_ARGS)
{
	Node *node = (Node *) PG_GETARG_POINTER(0);
	SupportRequestCost *request = (SupportRequestCost *) node;

	if (IsA(node, SupportRequestSimplify))
		rpf_plan_conversions(((SupportRequestSimplify *) node)->fcall);
	if (!IsA(node, SupportRequestCost))
		PG_RETURN_POINTER(NULL);
	request->startup = 0;
	request->per_tuple = rpf_distance_cost(rpf_widths_in(request->root, request->node));
	PG_RETURN_POINTER(request);
}
