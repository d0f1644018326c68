#include "postgres.h"

#include "access/detoast.h"
#include "access/heaptoast.h"
#include "nodes/nodeFuncs.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "am/distance_cost.h"
#include "compat.h"

/* Statistics give an out-of-line value the width of its pointer, which no array is as short as. */
#define MAX_POINTER_WIDTH 24

/* For an array that is known only to be toasted, or of which nothing is known. */
#define LIKELY_WIDTH 3000

/* In microseconds, for a call and for each byte of the plain array. */
#define CALL_TIME 0.03
#define BYTE_TIME 0.00012
#define FETCH_TIME 2.2
#define FETCH_BYTE_TIME 0.0001
#define DECOMPRESS_BYTE_TIME 0.0012

typedef struct WidthSearch
{
	PlannerInfo *root;
	RpfWidths found;
} WidthSearch;

static bool
find_widths(Node *node, void *context)
{
	WidthSearch *search = context;
	RpfWidths *widths = &search->found;

	if (node == NULL || IsA(node, Query))
		return false;
	if (IsA(node, Const))
	{
		Const *constant = (Const *) node;

		if (!constant->constisnull && constant->constlen == -1)
			widths->plain = Max(widths->plain, (double) toast_raw_datum_size(constant->constvalue));
	}
	else if (IsA(node, Var) && search->root != NULL && search->root->parse != NULL)
	{
		Var *column = (Var *) node;
		List *tables = search->root->parse->rtable;

		if (column->varlevelsup == 0 && column->varno > 0 && column->varno <= list_length(tables) &&
			rt_fetch(column->varno, tables)->rtekind == RTE_RELATION && widths->stored == 0 &&
			get_typlen(column->vartype) == -1)
			widths->stored =
				get_attavgwidth(rt_fetch(column->varno, tables)->relid, column->varattno);
	}
	return expression_tree_walker(node, find_widths, context);
}

RpfWidths
rpf_widths_in(PlannerInfo *root, Node *call)
{
	WidthSearch search = {.root = root};

	find_widths(call, &search);
	return search.found;
}

/* Plain arrays of one length have a whole number of elements even on average. */
static double
plain_width(RpfWidths widths)
{
	bool looks_plain =
		widths.stored > MAX_POINTER_WIDTH &&
		(widths.stored <= VARATT_SHORT_MAX || (int) widths.stored % sizeof(float) == 0);

	if (widths.plain > 0)
		return widths.plain;
	return looks_plain ? widths.stored : Max(LIKELY_WIDTH, widths.stored);
}

bool
rpf_is_out_of_line(RpfWidths widths)
{
	return widths.stored <= MAX_POINTER_WIDTH &&
		   (widths.stored > 0 || plain_width(widths) > TOAST_TUPLE_THRESHOLD);
}

Cost
rpf_distance_cost(RpfWidths widths)
{
	double width = plain_width(widths);
	double time = CALL_TIME + BYTE_TIME * width;

	if (rpf_is_out_of_line(widths))
		time += FETCH_TIME + FETCH_BYTE_TIME * width;
	else if (width > TOAST_TUPLE_THRESHOLD && widths.stored < 0.9 * width)
		time += DECOMPRESS_BYTE_TIME * width;
	return rpf_microseconds(time);
}
