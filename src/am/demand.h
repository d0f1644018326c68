/* What a query asks of a scan, as far as the planner can tell. */
#ifndef RPF_DEMAND_H
#define RPF_DEMAND_H

#include "nodes/pathnodes.h"

typedef struct RpfDemand
{
	/* The search covers these rows, which are those of the keys if it is given any. */
	double rows;
	double forests;	  /* that they lie in: one for each key */
	bool lacks_key;	  /* the index has one, and the conditions do not give it */
	Selectivity kept; /* the share of the rows that passes the tests in the leaves */

	/* The conditions that the index cannot test. */
	Selectivity filtered; /* the share of those kept that passes them, apart from cut-offs */
	double correction;	  /* that share over the server's estimate of it; at least one */
	Cost filter_cost;	  /* for each row, apart from cut-offs */
	int cutoffs;

	/* Values that a later execution of the plan may give otherwise. */
	bool has_open_key;
	bool has_open_test;
	bool has_open_filter; /* which is expected to drop most rows */
} RpfDemand;

extern RpfDemand rpf_demand_of(PlannerInfo *root, const IndexPath *path);

#endif
