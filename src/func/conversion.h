/* Converting a query to the type of the column that it is compared with. */
#ifndef RPF_CONVERSION_H
#define RPF_CONVERSION_H

#include "nodes/primnodes.h"

/* While a call of a distance is being planned, put our conversions in place of its casts. */
extern void rpf_plan_conversions(const FuncExpr *distance);

#endif
